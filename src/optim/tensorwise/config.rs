//! The settings of the tensor-wise optimizer.

use burn::config::Config;
use burn::grad_clipping::GradientClippingConfig;
use burn::optim::LearningRate;
use burn::optim::decay::WeightDecayConfig;
use serde::{Deserialize, Serialize};

use crate::flow::{Approach, Order, Range, SettingError};
use crate::optim::precision::Precision;
use crate::optim::reseeding::Reseeding;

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

/// Configuration for [`VaFlow`](crate::VaFlow). Use it where you would use Burn's `AdamConfig`; the defaults need no tuning.
///
/// On a full batch without dropout or batch norm, nothing else in the loop changes. For mini-batches, see
/// [`step_with`](crate::ModuleOptimizerExt::step_with).
///
/// ```
/// use burn::optim::GradientsParams;
/// use burn::prelude::*;
/// use burn_vaflow::VaFlowConfig;
///
/// let device = Device::default().autodiff();
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
/// let loss = |model: &nn::Linear| (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
///
/// let mut model = nn::LinearConfig::new(1, 1).init(&device);
/// let mut optimizer = VaFlowConfig::new().init(); // was AdamConfig::new().init()
/// for _ in 0..1000 {
///     let grads = GradientsParams::from_grads(loss(&model).backward(), &model);
///     model = optimizer.step(1e-3, model, grads);
/// }
/// assert!(loss(&model).into_scalar::<f32>() < 1e-6);
/// ```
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
    /// L2 weight decay, as in Burn's Adam. The penalty is at least 0. For AdamW's kind, see [`VaFlowWConfig`].
    pub weight_decay: Option<WeightDecayConfig>,
    /// Gradient clipping, with a threshold above 0. As in Burn's Adam, the L2 penalty is added afterwards. The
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
    pub(super) fn probe_size_in(&self, precision: Precision) -> f64 {
        self.probe_size.unwrap_or(precision.probe_size())
    }

    fn check(&self) -> Result<(), SettingError> {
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

/// The counterpart of Burn's `AdamWConfig`: [`VaFlowConfig`] with decoupled weight decay, and with the
/// settings for a schedule, for averaged weights and for loaders that draw random numbers. The two share their checkpoints.
///
/// ```
/// use burn_vaflow::VaFlowWConfig;
///
/// // was AdamWConfig::new().with_weight_decay(0.01).init()
/// let optimizer = VaFlowWConfig::new().with_weight_decay(0.01).init();
/// ```
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct VaFlowWConfig {
    /// The settings of the step itself.
    #[config(default = "VaFlowConfig::new()")]
    pub base: VaFlowConfig,
    /// At least 0. It is AdamW's setting: each update first multiplies the weights
    /// by 1 − `lr`·`weight_decay`, or by less where the step is longer than `lr` or a whitened matrix has grown.
    #[config(default = 1e-4)]
    pub weight_decay: f32,
    /// The `lr` at which the full step is taken, above 0. A lower `lr` scales the step from the first
    /// call, and a higher one does not lengthen it. Without it, that is the largest `lr` so far.
    pub full_rate: Option<LearningRate>,
    /// When `step_with` and a `Learner` reseed Burn's generator for the probe.
    #[config(default = "Reseeding::UnlessShared")]
    pub reseeding: Reseeding,
    /// Keeps a running average of the weights, which [`averaged`](crate::ModuleOptimizerExt::averaged) gives. It spans
    /// about this last share of the steps so far, above 0 and at most 1. Take 0.1. It costs one copy of the weights.
    pub averaged_share: Option<f64>,
}

impl Default for VaFlowWConfig {
    fn default() -> Self {
        Self::new()
    }
}

/// The same optimizer, so without decoupled decay.
impl From<VaFlowConfig> for VaFlowWConfig {
    fn from(base: VaFlowConfig) -> Self {
        Self::new().with_base(base).with_weight_decay(0.0)
    }
}

impl VaFlowWConfig {
    /// Sets [`VaFlowConfig::grad_clipping`] of the `base`.
    pub fn with_grad_clipping(mut self, grad_clipping: Option<GradientClippingConfig>) -> Self {
        self.base.grad_clipping = grad_clipping;
        self
    }

    /// The α of which `lr` is the share, if `largest_lr` is the largest rate so far.
    pub(super) fn whole_rate(&self, lr: LearningRate, largest_lr: LearningRate) -> LearningRate {
        self.full_rate.unwrap_or(largest_lr).max(lr)
    }

    pub(super) fn check(&self) -> Result<(), SettingError> {
        self.base.check()?;
        Range::AtLeast(0.0).check("weight_decay", self.weight_decay.into())?;
        Range::Fraction.check_some("averaged_share", self.averaged_share)?;
        Range::Positive.check_some("full_rate", self.full_rate)
    }
}
