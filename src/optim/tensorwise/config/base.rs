//! The settings of the method. Users write them as struct literals, so they can take no new field.

use burn::config::Config;
use burn::grad_clipping::GradientClippingConfig;
use burn::optim::decay::WeightDecayConfig;
use serde::{Deserialize, Serialize};

use crate::flow::{Approach, Order, Range, SettingError};
use crate::optim::precision::Precision;

/// The search direction of [`VaFlow`](crate::VaFlow), which the paper calls the vector field v.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Field {
    /// Adam's direction: each element of the gradient over its running root mean square. It needs Adam's memory.
    Preconditioned,
    /// −∇f, by the paper's Algorithm 1.
    Gradient,
    /// A matrix's gradient, whitened along its rows and its columns. Vectors take Adam's direction.
    Whitened,
}

/// The settings of the method itself, which build a [`VaFlow`](crate::VaFlow) too. To replace Adam or AdamW, take
/// [`VaFlowAdamConfig`](crate::VaFlowAdamConfig) or [`VaFlowWConfig`](crate::VaFlowWConfig), which have these and more.
#[derive(Config, Debug)]
pub struct VaFlowConfig {
    /// The search direction.
    #[config(default = "Field::Whitened")]
    pub field: Field,
    /// The formula that turns the measured curvature into a step size.
    #[config(default = "Approach::B")]
    pub approach: Approach,
    /// The target ρ, in (0, 1]. The step size is proportional to it, and under approach B, ½ is Newton's step. Except
    /// under [`Field::Gradient`], it falls while the steps overshoot and rises while the gradients agree.
    #[config(default = 0.5)]
    pub rho: f64,
    /// Whether the update follows the acceleration.
    #[config(default = "Order::First")]
    pub order: Order,
    /// In [0, 1). It is the decay of the running mean of the direction, like Adam's β₁. For
    /// [`Field::Gradient`] it is the fraction of the last move that is added to the next.
    #[config(default = 0.9)]
    pub momentum: f64,
    /// The cap on the step size α, above 0. Set it to `lr` for a model that can learn its data by heart.
    #[config(default = 1e12)]
    pub max_alpha: f64,
    /// At least 1. Under `step_with` and in a `Learner`, the first 8 steps take a second gradient. Then the gap between
    /// such steps grows by one each time, up to this or one less. [`Field::Gradient`] probes in every step.
    #[config(default = 32)]
    pub probe_interval: u64,
    /// M in ε = α/M, at least 1. Without it, the probe's rms length is a tenth of the largest `lr`, or `probe_size` of the
    /// model's largest rms θ if that is more, and at most the larger of α and `lr`.
    pub substeps: Option<f64>,
    /// The least length of the probe as a fraction of rms θ, in (0, 1]. Without it, that is 5e-5 in `f32`
    /// and 1e-6 in `f64`. For [`Field::Gradient`] it is a fraction of 1 + rms θ, and without `substeps` the length itself.
    pub probe_size: Option<f64>,
    /// L2 weight decay, as in Burn's Adam. The penalty is at least 0. For AdamW's kind, see
    /// [`VaFlowWConfig`](crate::VaFlowWConfig).
    pub weight_decay: Option<WeightDecayConfig>,
    /// Burn's clipping of each tensor alone, with a threshold above 0. As in Burn's Adam, the L2 penalty is added afterwards. The
    /// acceleration is measured before clipping.
    pub grad_clipping: Option<GradientClippingConfig>,
}

impl Default for VaFlowConfig {
    fn default() -> Self {
        Self::new()
    }
}

impl VaFlowConfig {
    /// The paper's Algorithm 1 on each tensor: approach A, the second-order update, ρ = 0.1,
    /// M = 100, no momentum, and `lr` as the first α.
    pub fn paper() -> Self {
        Self::new()
            .with_field(Field::Gradient)
            .with_approach(Approach::A)
            .with_order(Order::Second)
            .with_rho(0.1)
            .with_substeps(Some(100.0))
            .with_momentum(0.0)
    }

    /// The shortest probe that stands out from the rounding of θ, as a share of rms θ.
    pub(crate) fn probe_size_in(&self, precision: Precision) -> f64 {
        self.probe_size.unwrap_or(precision.probe_size())
    }

    pub(super) fn check(&self) -> Result<(), SettingError> {
        let threshold = self.grad_clipping.as_ref().map(|clipping| match *clipping {
            GradientClippingConfig::Value(threshold) | GradientClippingConfig::Norm(threshold) => threshold.into(),
        });
        Range::Fraction.check("rho", self.rho)?;
        Range::Decay.check("momentum", self.momentum)?;
        Range::Positive.check("max_alpha", self.max_alpha)?;
        Range::AtLeast(1.0).check("probe_interval", self.probe_interval as f64)?;
        Range::AtLeast(1.0).check_some("substeps", self.substeps)?;
        Range::Fraction.check_some("probe_size", self.probe_size)?;
        Range::AtLeast(0.0).check_some("weight_decay", self.weight_decay.as_ref().map(|decay| decay.penalty.into()))?;
        Range::Positive.check_some("grad_clipping", threshold)
    }
}
