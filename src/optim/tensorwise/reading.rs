//! What the two rules share: the inputs of an update, and the probe.

use burn::prelude::*;

use super::VaFlowConfig;
use super::audit::Disagreement;
use super::state::Ledger;
use crate::flow::Probe;
use crate::optim::precision::Precision;
use crate::optim::sums::squared_norm;

/// What the evaluations of one step found.
pub(super) struct Reading {
    /// With weight decay, before clipping.
    pub gradient: Tensor<1>,
    /// Δ = εa: the first gradient less the second, if there was one.
    pub change: Option<Tensor<1>>,
    /// Whether the second gradient was taken at the probe point, and not at θ itself.
    pub has_probed: bool,
    /// The share of the step that `lr` allows.
    pub scale: f64,
    pub precision: Precision,
}

/// A finished update.
pub(super) struct Update {
    /// What to add to θ, if anything.
    pub shift: Option<Tensor<1>>,
    pub is_capped: bool,
    pub disagreement: Option<Disagreement>,
}

impl VaFlowConfig {
    pub(super) fn clip(&self, gradient: &Tensor<1>) -> Tensor<1> {
        match &self.grad_clipping {
            Some(clipping) => clipping.init().clip_gradient(gradient.clone()),
            None => gradient.clone(),
        }
    }

    /// The probe for a tensor whose step size is `alpha`. With `substeps`, it is at least
    /// `least_size` long unless the settings say otherwise.
    pub(super) fn probe(&self, alpha: f64, least_size: f64, ledger: &Ledger, precision: Precision) -> Probe {
        let of_size = |size: f64| Probe::of_size(self.probe_size.unwrap_or(size), ledger.rms_theta, ledger.len);
        let Some(substeps) = self.substeps else {
            return of_size(precision.probe_size());
        };
        let near = Probe::near(alpha / substeps, ledger.rms_theta, ledger.len, precision.resolution());
        Probe { shortest: near.shortest.max(of_size(least_size).shortest), ..near }
    }
}

/// θ + εv. This is [`Probe::epsilon`] on the device, so that the first call of a step reads nothing
/// back. Where v is not finite, θ stays as it is; the second call sees the fault.
pub(super) fn probe_point(theta: &Tensor<1>, v: Tensor<1>, probe: Probe, precision: Precision) -> Tensor<1> {
    let speed = squared_norm(&v).sqrt() + precision.tiny();
    let distance = (speed.clone() * probe.wanted).clamp(probe.shortest.min(probe.longest), probe.longest);
    let offset = v * (distance / speed);
    let is_faulty = offset.clone().is_nan();
    offset.mask_fill(is_faulty, 0.0) + theta.clone()
}
