//! What the two rules share: the inputs of an update, and the probe.

use burn::prelude::*;

use super::VaFlowConfig;
use super::audit::Disagreement;
use super::state::Ledger;
use crate::flow::Probe;
use crate::optim::precision::Precision;
use crate::optim::sums::dot;

/// The second gradient of a step.
#[derive(Clone)]
pub(super) enum Second {
    None,
    /// At the probe point.
    Ahead(Tensor<1>),
    /// At θ itself.
    Standing(Tensor<1>),
}

/// Everything that one update is made from.
pub(super) struct Reading {
    pub theta: Tensor<1>,
    /// With weight decay, before clipping.
    pub gradient: Tensor<1>,
    pub second: Second,
    /// The share of the step that `lr` allows.
    pub scale: f64,
    pub precision: Precision,
}

/// A finished update.
pub(super) struct Update {
    pub theta: Tensor<1>,
    pub is_capped: bool,
    pub disagreement: Option<Disagreement>,
}

impl Reading {
    /// Δ = εa = g(θ) − g(probe), if there was a second evaluation.
    pub(super) fn change(&self) -> Option<Tensor<1>> {
        match &self.second {
            Second::None => None,
            Second::Ahead(second) | Second::Standing(second) => Some(self.gradient.clone() - second.clone()),
        }
    }

    pub(super) fn has_probed(&self) -> bool {
        matches!(self.second, Second::Ahead(_))
    }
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

/// θ − ε·`uphill`. This is [`Probe::epsilon`] on the device, so that the first call of a step reads
/// nothing back. Where `uphill` is not finite, θ stays as it is; the second call sees the fault.
pub(super) fn probe_point(theta: Tensor<1>, uphill: Tensor<1>, probe: Probe) -> Tensor<1> {
    let speed = dot(&uphill, &uphill).sqrt();
    let epsilon = if probe.shortest >= probe.longest {
        probe.shortest / speed
    } else {
        (speed.clone() * probe.wanted).clamp(probe.shortest, probe.longest) / speed
    };
    let offset = uphill * epsilon;
    let is_usable = offset.clone().abs().lower_scalar(f64::INFINITY);
    theta - offset.mask_fill(is_usable.bool_not(), 0.0)
}
