//! The default rule: a step along Adam's direction, as long as `pace` allows.
//!
//! The second call computes the moments again instead of keeping them from the first. That way
//! nothing enters the state before the one read from the device has shown it to be finite.

use burn::prelude::*;

use super::VaFlowConfig;
use super::audit::Disagreement;
use super::moments::{Gains, Moments, root};
use super::pace::Bearing;
use super::reading::{Reading, Update, probe_point};
use super::state::{Gauge, Ledger, State};
use super::survey::{Surveyed, survey};
use crate::flow::{Probe, Products};
use crate::optim::precision::Precision;
use crate::optim::rate;

/// The probe in units of velocity / root. With ε = α/M it has a floor: a tensor with a small α would
/// otherwise be drowned out by the other tensors' probes, and its α would shrink for ever.
fn probe(config: &VaFlowConfig, ledger: &Ledger, gains: Gains, precision: Precision) -> Probe {
    let alpha = ledger.pace.alpha(ledger.first_lr) * gains.direction;
    let probe = config.probe(alpha, precision.probe_size() / 4.0, ledger, precision);
    if config.substeps.is_some() { probe } else { probe.stretched(ledger.pace.probe_stretch()) }
}

/// θ + εd
pub(super) fn look_ahead(
    config: &VaFlowConfig,
    state: &State,
    theta: &Tensor<1>,
    gradient: &Tensor<1>,
    precision: Precision,
) -> Tensor<1> {
    let gradient = config.clip(gradient);
    let Moments { velocity, squares } = Moments::new(state, config.momentum, gradient.clone(), gradient.square());
    let probe = probe(config, &state.ledger, Gains::new(state, config.momentum), precision);
    probe_point(theta, velocity / root(squares, precision), probe, precision)
}

/// αd. Gives `None`, with `state` untouched, if anything is not finite.
pub(super) fn update(config: &VaFlowConfig, state: &mut State, theta: &Tensor<1>, reading: Reading) -> Option<Update> {
    let (scale, precision, has_probed) = (reading.scale, reading.precision, reading.has_probed);
    let gains = Gains::new(state, config.momentum);
    let (tensors, sums) = survey(config, state, gains, theta, reading)?;
    let ledger = &mut state.ledger;
    let len = ledger.len as f64;
    let epsilon = probe(config, ledger, gains, precision).epsilon(sums.speed / gains.direction) / gains.direction;
    if let Some(theta_theta) = sums.theta_theta {
        ledger.rms_theta = (theta_theta / len).sqrt();
    }

    let is_measured = has_probed && !ledger.audit.batches_differ() && sums.slope > 0.0 && sums.own_slope > 0.0;
    let products = sums
        .change
        .filter(|_| is_measured)
        .map(|change| Products::from_change(sums.slope, change.along, change.across, epsilon));
    let products = products.filter(|products| products.are_finite());
    if ledger.audit.batches_differ() {
        ledger.pace.fix_alpha(rate::unmeasured(ledger.largest_lr));
    }
    let bearing = Bearing {
        slope: sums.slope,
        own_slope: sums.own_slope,
        agreement: sums.agreement,
        newest_weight: gains.mean,
        rms_direction: sums.speed / len.sqrt(),
        rms_theta: ledger.rms_theta,
        len,
    };
    let decision = ledger.pace.decide(config, ledger.first_lr, bearing, products);
    let n_star = if is_measured { decision.alpha / epsilon } else { ledger.gauge.n_star };
    ledger.gauge = Gauge { alpha: decision.alpha, n_star, rho: decision.rho };

    let Surveyed { gradient, moments, direction, turn } = tensors;
    let alpha = decision.alpha * scale;
    let shift = (!decision.restarts).then(|| {
        let first_order = direction * (alpha * gains.direction);
        let Some((products, turn)) = products.zip(turn) else { return first_order };
        // ½α²Pa, held to half the length of the first-order term.
        let time = alpha.min((products.vv / products.aa).sqrt());
        first_order + turn * (0.5 * alpha * time * sums.clipped_share * gains.root / epsilon)
    });
    state.momentum = Some(if decision.restarts { -gradient } else { moments.velocity });
    state.squares = Some(moments.squares);
    let disagreement = sums
        .change
        .map(|change| Disagreement { relative: change.across / sums.own_slope, gradient_size: sums.own_slope / len });
    Some(Update { shift, is_capped: decision.is_capped, disagreement })
}
