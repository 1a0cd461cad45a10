//! What the default step and the paper's have in common.

use burn::optim::LearningRate;
use burn::prelude::*;

use super::pool::Pool;
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::VaFlowConfig;

/// What a step depends on besides its tensors.
#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    pub config: &'a VaFlowConfig,
    pub precision: Precision,
    /// The number of elements.
    pub len: usize,
    /// The first rate above 0, which is the paper's first α.
    pub first_lr: LearningRate,
    /// The rate that stands for the full step. It is the only unit that the default step is given.
    pub full_rate: LearningRate,
    /// The share of θ that AdamW's decay would take in one update.
    pub decay: f64,
    /// The share of the step that `lr` allows.
    pub share: f64,
    /// How far the tensor's own rate has decayed. Unlike `share`, it is 1 for a group whose rate was always low.
    pub schedule: f64,
    /// The step size to use while probes cannot be trusted.
    pub fixed_alpha: Option<f64>,
    /// The steps in a row that were dropped as not finite.
    pub failures: u64,
    /// Of the whole model. A plain loop has none, because it shows the optimizer one tensor at a time.
    pub pool: Option<Pool>,
}

impl Conditions<'_> {
    pub fn clip(&self, gradient: Tensor<1>) -> Tensor<1> {
        match &self.config.grad_clipping {
            Some(clipping) => clipping.init().clip_gradient(gradient),
            None => gradient,
        }
    }

    /// The shortest probe that stands out from the rounding of θ, as a share of rms θ.
    pub fn probe_size(&self) -> f64 {
        self.config.probe_size.unwrap_or(self.precision.probe_size())
    }

    /// A probe that keeps failing may itself be leaving the region where the loss is finite, so it shrinks by this.
    pub fn retreat(&self) -> f64 {
        0.1f64.powi(self.failures.saturating_sub(1).min(6) as i32)
    }
}

/// The figures of the last step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub alpha: f64,
    pub n_star: f64,
    pub rho: f64,
}

/// The two evaluations of a step.
#[derive(Clone, Debug)]
pub struct Evaluations {
    pub theta: Tensor<1>,
    /// At θ: with weight decay, before clipping.
    pub gradient: Tensor<1>,
    /// Δ: that gradient less the second.
    pub change: Tensor<1>,
    /// Whether the second gradient was taken at the probe point, and not at θ again.
    pub has_probed: bool,
}

/// A finished step.
pub struct Update {
    pub theta: Tensor<1>,
    /// `None` if the step stood still.
    pub figures: Option<Figures>,
    pub is_capped: bool,
    /// The mean square of the first gradient.
    pub gradient_power: f64,
    /// The mean square of Δ.
    pub change_power: f64,
}
