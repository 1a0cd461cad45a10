//! The paper's Algorithm 1 on one tensor, with v = −g.

use burn::prelude::*;

use super::control::{Conditions, Plan};
use super::kernel::Pair;
use super::kernel::tensor::{cautious, clipped};
use super::terms::{AlphaSource, Figures, Outcome};
use crate::flow::{Probe, Products, Rule};
use crate::optim::precision::Half;
use crate::optim::rate;
use crate::optim::sums::{dot, squared_norm};

#[derive(Clone, Debug, Default)]
pub struct PaperStep {
    /// The last move.
    pub momentum: Option<Tensor<1>>,
    /// 0 until the first step.
    pub alpha: f64,
    /// As of the last step, so that sizing a probe needs no read from the device.
    pub rms_theta: f64,
}

impl PaperStep {
    fn probe(&self, at: &Conditions) -> Probe {
        let config = at.config;
        if let Some(alpha) = at.fixed_alpha {
            // n* is then about 1, so the probe's length becomes the step's.
            return Probe::of_size(rate::unmeasured(alpha), 0.0, at.len);
        }
        let of_size = |size: f64| Probe::of_size(config.probe_size.unwrap_or(size), self.rms_theta, at.len);
        // It has no running mean over probes, so in half precision each one must change all the rounded weights.
        let least = at.half.map_or(0.0, Half::resolution);
        let Some(substeps) = config.substeps else {
            return of_size(at.precision.probe_size().max(least));
        };
        let alpha = if self.alpha > 0.0 { self.alpha } else { at.first_lr.min(config.max_alpha) };
        let near = Probe::near(alpha * at.retreat() / substeps, self.rms_theta, at.len, at.precision.resolution());
        Probe { shortest: near.shortest.max(of_size(least).shortest), ..near }
    }

    /// Lines 3 to 5: θ + εv, with [`Probe::epsilon`] taken on the device. Where v is not finite, θ
    /// stays as it is, and the update sees the fault.
    pub fn probe_point(&self, at: &Conditions, theta: Tensor<1>, gradient: Tensor<1>) -> Tensor<1> {
        let (v, probe) = (field(at, gradient, &theta), self.probe(at));
        let speed = squared_norm(&v).sqrt() + at.precision.tiny();
        let distance = (speed.clone() * probe.wanted).clamp(probe.shortest.min(probe.longest), probe.longest);
        let offset = v * (distance / speed);
        let is_faulty = offset.clone().is_nan();
        offset.mask_fill(is_faulty, 0.0) + theta
    }

    /// Lines 7 to 10. If anything is not finite, it gives `None` and changes nothing.
    pub fn update(
        &mut self,
        at: &Conditions,
        plan: Plan,
        theta: &mut Tensor<1>,
        seen: Evaluations,
        sums: &[f64],
    ) -> Option<Outcome> {
        let (&[vv, v_change, change_change, theta_theta], Some(change)) = (sums, seen.change) else { return None };
        if !sums.iter().all(|sum| sum.is_finite()) {
            return None;
        }
        let (config, len, has_probed) = (at.config, at.len as f64, plan == Plan::Probe);
        let outcome = Outcome { figures: None, gradient_power: vv / len, change_power: change_change / len };
        let decayed = if at.decay > 0.0 && has_probed { theta.clone() * (1.0 - at.decay) } else { theta.clone() };
        if vv.sqrt() < at.precision.tiny() || !has_probed {
            *theta = decayed;
            return Some(outcome);
        }

        let epsilon = self.probe(at).epsilon(vv.sqrt());
        let rule = Rule { approach: config.approach, order: config.order, rho: config.rho };
        let products = Products::from_change(vv, v_change, change_change, epsilon);
        let stride = rule.stride(products, epsilon, config.max_alpha);
        let reach = stride.alpha * vv.sqrt() + stride.along_change.abs() * change_change.sqrt();
        if !(products.are_finite() && reach < at.precision.huge()) {
            return None;
        }

        let mut shift = field(at, seen.gradient, theta) * stride.alpha + change * stride.along_change;
        if config.momentum > 0.0 {
            if let Some(last) = self.momentum.take() {
                shift = shift + last.to_device(&theta.device()) * config.momentum;
            }
            self.momentum = Some(shift.clone());
        }
        (self.alpha, self.rms_theta) = (stride.alpha, (theta_theta / len).sqrt());
        let decayed = if at.is_decay_cautious { cautious(theta.clone(), decayed, -shift.clone()) } else { decayed };
        *theta = shift * at.share + decayed;
        let source = if stride.capped { AlphaSource::MaxAlpha } else { AlphaSource::Measured };
        let (alpha, step) = (stride.alpha, at.share * stride.alpha);
        Some(Outcome {
            figures: Some(Figures { alpha, step, source, n_star: stride.n_star, rho: stride.rho }),
            ..outcome
        })
    }
}

/// The two gradients of a step.
#[derive(Clone, Debug)]
pub struct Evaluations {
    pub gradient: Tensor<1>,
    /// Δ: that gradient less the second, once it is known.
    pub change: Option<Tensor<1>>,
}

impl Evaluations {
    /// Takes in the probe's gradients, and gives the sums that [`PaperStep::update`] needs.
    pub fn sums(&mut self, at: &Conditions, theta: &Tensor<1>, mut pair: Pair) -> Vec<Tensor<1>> {
        let here = pair.here.map_or_else(|| self.gradient.clone(), |mut here| here.remove(0));
        let (v, change) = (field(at, self.gradient.clone(), theta), self.change.insert(here - pair.ahead.remove(0)));
        vec![squared_norm(&v), dot(&v, change), squared_norm(change), squared_norm(theta)]
    }
}

/// v
fn field(at: &Conditions, gradient: Tensor<1>, theta: &Tensor<1>) -> Tensor<1> {
    -clipped(at.config, gradient, theta)
}
