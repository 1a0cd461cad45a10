//! The settings for those who come from AdamW, which are all that there are.

use burn::optim::LearningRate;
use burn::tensor::FloatDType;
use serde::{Deserialize, Serialize};

use super::base::{Field, VaFlowConfig};
use crate::flow::{Range, SettingError};
use crate::optim::reseeding::Reseeding;
use crate::optim::tensorwise::constants::BETA_2;

/// Builds [`VaFlow`](crate::VaFlow) where you would use Burn's `AdamWConfig`. It differs from
/// [`VaFlowAdamConfig`](crate::VaFlowAdamConfig) only in its weight decay, and the two share their checkpoints.
///
/// ```
/// use burn_vaflow::VaFlowWConfig;
///
/// // was AdamWConfig::new().with_cautious_weight_decay(true).with_weight_decay(5e-5).init()
/// let optimizer = VaFlowWConfig::new().with_cautious_weight_decay(true).with_weight_decay(5e-5).init();
/// ```
// Not Burn's `derive(Config)`, under which a file from an earlier release would lack keys.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VaFlowWConfig {
    /// The settings of the method itself.
    pub base: VaFlowConfig,
    /// Decoupled decay, at least 0, and by default 1e-4. Each update takes the share k·`lr`·`weight_decay` off the weights.
    ///
    /// AdamW has k = 1. Here k keeps the weights about as large as AdamW's although the steps differ. It is the step size
    /// over `lr`, which can be 30 or more, or the growth of a whitened matrix's mean square, up to 16, and at least 1.
    pub weight_decay: f32,
    /// Spares the weights that the momentum moves away from 0, as in Burn's AdamW. It is off by default.
    #[serde(default)]
    pub cautious_weight_decay: bool,
    /// Adam's β₂ for the tensors that are not whitened, in [0, 1), and by default 0.999.
    #[serde(default = "usual_beta_2")]
    pub beta_2: f64,
    /// Adam's ε for the tensors that are not whitened, at least 0, and by default 0. It holds back an element whose
    /// gradient is smaller than this, beside the others of its tensor. The step of the whole tensor stays as long.
    #[serde(default)]
    pub epsilon: f64,
    /// Clips by the norm of the whole model's gradient, above 0. It needs `step_with` or `launch_probed`, since Burn's
    /// `step` shows an optimizer one tensor at a time.
    ///
    /// It scales the gradients of other optimizers' groups too, before a `Learner`'s hook sees them. The probe's
    /// gradient is scaled by the same factor. A tensor whose gradient is skipped does not count.
    pub max_grad_norm: Option<f64>,
    /// The `lr` at which the full step is taken, above 0. A lower `lr` scales the step from the first
    /// call, and a higher one does not lengthen it. Without it, that is the largest `lr` so far.
    pub full_rate: Option<LearningRate>,
    /// The coarsest type in which the loss is computed, which the probe must stand out from. Without it, that is the
    /// coarsest type of the parameters. Set it if `f32` weights are cast to half precision for their products.
    pub loss_precision: Option<FloatDType>,
    /// When `step_with` and a `Learner` reseed Burn's generator for the probe.
    pub reseeding: Reseeding,
    /// Keeps a running average of the weights, which [`averaged`](crate::ModuleOptimizerExt::averaged) gives. It spans
    /// about this last share of the steps so far, above 0 and at most 1. Take 0.1. It costs one copy of the weights.
    pub averaged_share: Option<f64>,
}

fn usual_beta_2() -> f64 {
    BETA_2
}

/// The same optimizer, so without decoupled decay.
impl From<VaFlowConfig> for VaFlowWConfig {
    fn from(base: VaFlowConfig) -> Self {
        Self::new().with_base(base).with_weight_decay(0.0)
    }
}

impl VaFlowWConfig {
    /// The defaults, which have AdamW's weight decay.
    pub fn new() -> Self {
        Self {
            base: VaFlowConfig::new(),
            weight_decay: 1e-4,
            cautious_weight_decay: false,
            beta_2: BETA_2,
            epsilon: 0.0,
            max_grad_norm: None,
            full_rate: None,
            loss_precision: None,
            reseeding: Reseeding::UnlessShared,
            averaged_share: None,
        }
    }

    /// Replaces all of [`Self::base`], so it comes before the setters that reach into that.
    pub fn with_base(self, base: VaFlowConfig) -> Self {
        Self { base, ..self }
    }

    /// Sets [`Self::weight_decay`].
    pub fn with_weight_decay(self, weight_decay: f32) -> Self {
        Self { weight_decay, ..self }
    }

    /// Sets [`Self::cautious_weight_decay`].
    pub fn with_cautious_weight_decay(self, cautious_weight_decay: bool) -> Self {
        Self { cautious_weight_decay, ..self }
    }

    /// The α of which `lr` is the share, if `largest_lr` is the largest rate so far.
    pub(crate) fn whole_rate(&self, lr: LearningRate, largest_lr: LearningRate) -> LearningRate {
        self.full_rate.unwrap_or(largest_lr).max(lr)
    }

    pub(crate) fn check(&self) -> Result<(), SettingError> {
        self.base.check()?;
        Range::AtLeast(0.0).check("weight_decay", self.weight_decay.into())?;
        Range::Decay.check("beta_2", self.beta_2)?;
        Range::AtLeast(0.0).check("epsilon", self.epsilon)?;
        Range::Positive.check_some("max_grad_norm", self.max_grad_norm)?;
        Range::Positive.check_some("full_rate", self.full_rate)?;
        Range::Fraction.check_some("averaged_share", self.averaged_share)?;
        for (field, value, usual) in [("beta_2", self.beta_2, BETA_2), ("epsilon", self.epsilon, 0.0)] {
            if self.base.field == Field::Gradient && value != usual {
                let allowed = "left unset under `Field::Gradient`, which keeps no squares".to_owned();
                return Err(SettingError { field, value, allowed });
            }
        }
        Ok(())
    }
}
