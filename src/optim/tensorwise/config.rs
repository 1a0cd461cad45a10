//! The settings of the tensor-wise optimizer.

use burn::config::Config;
use burn::grad_clipping::GradientClippingConfig;
use burn::optim::ModuleOptimizer;
use burn::optim::decay::WeightDecayConfig;
use serde::{Deserialize, Serialize};

use super::VaFlow;
use crate::flow::{Approach, Order, Range, SettingError};

/// The field that [`VaFlow`] follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Field {
    /// Adam's direction: the mean gradient over its root mean square. α is smoothed over several probes.
    Preconditioned,
    /// −∇f, by the paper's Algorithm 1.
    Gradient,
}

/// Configuration for [`VaFlow`]. The defaults need no tuning.
#[derive(Config, Debug)]
pub struct VaFlowConfig {
    /// The field to follow.
    #[config(default = "Field::Preconditioned")]
    pub field: Field,
    /// The formula for n\*.
    #[config(default = "Approach::B")]
    pub approach: Approach,
    /// The target ρ, in (0, 1]. [`Field::Preconditioned`] departs from it while gradients are noisy.
    #[config(default = 0.4)]
    pub rho: f64,
    /// Whether the update bends with the acceleration.
    #[config(default = "Order::First")]
    pub order: Order,
    /// In [0, 1). For [`Field::Preconditioned`] it is Adam's β₁. For [`Field::Gradient`] it is the
    /// share of the last move that is added to the next.
    #[config(default = 0.9)]
    pub momentum: f64,
    /// The cap on α, above 0.
    #[config(default = 1e12)]
    pub max_alpha: f64,
    /// At least 1. Under `step_with` and in a `Learner`, [`Field::Preconditioned`] probes only
    /// every this many steps, once α has settled.
    #[config(default = 8)]
    pub probe_interval: u64,
    /// M in ε = α/M, at least 1. Without it, the probe's length follows from `probe_size`.
    pub substeps: Option<f64>,
    /// The usual length of the probe as a share of 1 + rms θ, in (0, 1]; with `substeps`, its least
    /// length. Without either, it is 5e-5 in `f32` and 1e-6 in `f64`.
    pub probe_size: Option<f64>,
    /// L2 weight decay, as in Burn's Adam. The penalty is at least 0.
    pub weight_decay: Option<WeightDecayConfig>,
    /// Gradient clipping, with a threshold above 0. The acceleration is measured before clipping.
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

    /// Builds the per-tensor optimizer, for `ModuleOptimizer::with_group`.
    ///
    /// # Panics
    ///
    /// If a setting is out of range. [`Self::try_build`] returns the error instead.
    pub fn build(&self) -> VaFlow {
        self.try_build().unwrap_or_else(|error| panic!("VaFlowConfig: {error}"))
    }

    /// Builds the optimizer for a whole module.
    ///
    /// # Panics
    ///
    /// If a setting is out of range. [`Self::try_init`] returns the error instead.
    pub fn init(&self) -> ModuleOptimizer {
        self.build().into()
    }

    /// Builds the per-tensor optimizer.
    ///
    /// # Errors
    ///
    /// If a setting is out of range.
    pub fn try_build(&self) -> Result<VaFlow, SettingError> {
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
        Range::Positive.check_some("grad_clipping", threshold)?;
        Ok(VaFlow::new(self.clone()))
    }

    /// Builds the optimizer for a whole module.
    ///
    /// # Errors
    ///
    /// If a setting is out of range.
    pub fn try_init(&self) -> Result<ModuleOptimizer, SettingError> {
        Ok(self.try_build()?.into())
    }
}
