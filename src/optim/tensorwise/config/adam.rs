//! The settings for those who come from Adam.

use burn::optim::decay::WeightDecayConfig;
use serde::{Deserialize, Serialize};

use super::adamw::VaFlowWConfig;
use super::base::VaFlowConfig;

/// Builds [`VaFlow`](crate::VaFlow) where you would use Burn's `AdamConfig`. The defaults need no tuning.
///
/// On a full batch without dropout or batch norm, nothing else in the loop changes. For mini-batches, see
/// [`step_with`](crate::ModuleOptimizerExt::step_with).
///
/// ```
/// use burn::optim::GradientsParams;
/// use burn::prelude::*;
/// use burn_vaflow::VaFlowAdamConfig;
///
/// let device = Device::default().autodiff();
/// # device.seed(0);
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
/// let loss = |model: &nn::Linear| (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
///
/// let mut model = nn::LinearConfig::new(1, 1).init(&device);
/// let mut optimizer = VaFlowAdamConfig::new().init(); // was AdamConfig::new().init()
/// for _ in 0..1000 {
///     let grads = GradientsParams::from_grads(loss(&model).backward(), &model);
///     model = optimizer.step(1e-3, model, grads);
/// }
/// assert!(loss(&model).into_scalar::<f32>() < 1e-6);
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct VaFlowAdamConfig(pub(super) VaFlowWConfig);

impl VaFlowAdamConfig {
    /// The defaults, which have no weight decay.
    pub fn new() -> Self {
        VaFlowConfig::new().into()
    }

    /// Sets Adam's L2 penalty, [`VaFlowConfig::weight_decay`].
    pub fn with_weight_decay(mut self, weight_decay: Option<WeightDecayConfig>) -> Self {
        self.0.base.weight_decay = weight_decay;
        self
    }
}

impl From<VaFlowConfig> for VaFlowAdamConfig {
    fn from(base: VaFlowConfig) -> Self {
        Self(base.into())
    }
}

/// The same optimizer, with its settings as public fields.
impl From<VaFlowAdamConfig> for VaFlowWConfig {
    fn from(config: VaFlowAdamConfig) -> Self {
        config.0
    }
}
