//! The paper's Algorithm 1 on one tensor, with v = −g.

use burn::prelude::*;

use super::VaFlowConfig;
use super::audit::Disagreement;
use super::reading::{Reading, Update, probe_point};
use super::state::{Gauge, Ledger, State};
use crate::flow::{Probe, Products, Rule};
use crate::optim::precision::Precision;
use crate::optim::rate;
use crate::optim::sums::{dot, read, squared_norm};

fn probe(config: &VaFlowConfig, ledger: &Ledger, precision: Precision) -> Probe {
    if ledger.audit.batches_differ() {
        // n* is then about 1, so the probe's length becomes the step's.
        return Probe::of_size(rate::unmeasured(ledger.largest_lr), 0.0, ledger.len);
    }
    let alpha = if ledger.gauge.alpha > 0.0 { ledger.gauge.alpha } else { ledger.first_lr.min(config.max_alpha) };
    // A probe that keeps failing may itself be leaving the region where the loss is finite.
    let retreat = 0.1f64.powi(ledger.skipped_in_a_row.saturating_sub(1).min(6) as i32);
    config.probe(alpha * retreat, 0.0, ledger, precision)
}

/// Lines 3 to 5: θ + εv.
pub(super) fn look_ahead(
    config: &VaFlowConfig,
    state: &State,
    theta: &Tensor<1>,
    gradient: &Tensor<1>,
    precision: Precision,
) -> Tensor<1> {
    probe_point(theta, -config.clip(gradient), probe(config, &state.ledger, precision), precision)
}

/// Lines 7 to 10. Gives `None`, with `state` untouched, if anything is not finite.
pub(super) fn update(config: &VaFlowConfig, state: &mut State, theta: &Tensor<1>, reading: Reading) -> Option<Update> {
    let v = -config.clip(&reading.gradient);
    let change = reading.change?;
    let sums = read([squared_norm(&v), dot(&v, &change), squared_norm(&change), squared_norm(theta)]);
    if !sums.iter().all(|sum| sum.is_finite()) {
        return None;
    }
    let [vv, v_change, change_change, theta_theta] = sums;
    let ledger = &mut state.ledger;
    let len = ledger.len as f64;
    let disagreement = Some(Disagreement { relative: change_change / vv, gradient_size: (vv / len).sqrt() });
    if vv.sqrt() < reading.precision.tiny() || !reading.has_probed {
        return Some(Update { shift: None, is_capped: false, disagreement });
    }

    let epsilon = probe(config, ledger, reading.precision).epsilon(vv.sqrt());
    let rule = Rule { approach: config.approach, order: config.order, rho: config.rho };
    let products = Products::from_change(vv, v_change, change_change, epsilon);
    let stride = rule.stride(products, epsilon, config.max_alpha);
    let reach = stride.alpha * vv.sqrt() + stride.along_change.abs() * change_change.sqrt();
    if !(products.are_finite() && reach < reading.precision.huge()) {
        return None;
    }

    let mut shift = v * stride.alpha + change * stride.along_change;
    if config.momentum > 0.0 {
        if let Some(last) = state.momentum.take() {
            shift = shift + last * config.momentum;
        }
        state.momentum = Some(shift.clone());
    }
    ledger.gauge = Gauge { alpha: stride.alpha, n_star: stride.n_star, rho: stride.rho };
    ledger.rms_theta = (theta_theta / len).sqrt();
    Some(Update { shift: Some(shift * reading.scale), is_capped: stride.capped, disagreement })
}
