//! The settings of the whole-model optimizer.

use burn::config::Config;
use serde::{Deserialize, Serialize};

use super::GlobalVaFlow;
use crate::flow::{Approach, FlowConfig, Order, Range, SettingError};

/// The field that [`GlobalVaFlow`] follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum GlobalField {
    /// −∇f, corrected by the accelerations of the last moves. Once it has some, most moves need no
    /// probe. It keeps two vectors for each move remembered, and one more.
    Memory,
    /// Conjugate gradients (Polak–Ribière+), with a probe for every move. It keeps two vectors.
    Conjugate,
    /// −∇f, by the paper's Algorithm 1. It computes on the host, in `f64`.
    Gradient,
}

/// Configuration for [`GlobalVaFlow`]. The defaults need no tuning.
#[derive(Config, Debug)]
pub struct GlobalVaFlowConfig {
    /// The field to follow.
    #[config(default = "GlobalField::Memory")]
    pub field: GlobalField,
    /// The moves that [`GlobalField::Memory`] remembers, at least 1.
    #[config(default = 50)]
    pub history_size: usize,
    /// The formula for n\*.
    #[config(default = "Approach::B")]
    pub approach: Approach,
    /// The target ρ, in (0, 1]. With approach B, ½ is Newton's step along the field.
    #[config(default = 0.5)]
    pub rho: f64,
    /// The cap on α, above 0.
    #[config(default = 1e30)]
    pub max_alpha: f64,
    /// The most moves in one `step`, at least 1.
    #[config(default = 25)]
    pub max_iter: usize,
    /// The most closure calls in one `step`, at least 3.
    #[config(default = 25)]
    pub max_eval: usize,
    /// The length of the gradient at or below which the optimizer has converged, at least 0.
    #[config(default = 0.0)]
    pub tolerance_grad: f64,
    /// For [`GlobalField::Gradient`]: whether the update bends with the acceleration.
    #[config(default = "Order::Second")]
    pub order: Order,
    /// For [`GlobalField::Gradient`]: M in ε = α/M, at least 1.
    #[config(default = 100.0)]
    pub substeps: f64,
    /// For [`GlobalField::Gradient`]: the share of the last move that is added to the next, in [0, 1).
    #[config(default = 0.0)]
    pub momentum: f64,
    /// For [`GlobalField::Gradient`]: the n\* below which the probe is repeated with a smaller α, at least 0.
    #[config(default = 10.0)]
    pub min_n_star: f64,
}

impl Default for GlobalVaFlowConfig {
    fn default() -> Self {
        Self::new()
    }
}

impl GlobalVaFlowConfig {
    /// The paper's Algorithm 1 over the whole model: approach A, ρ = 0.1, M = 100, and `lr` as the
    /// first α. Each `step` is one iteration.
    pub fn paper() -> Self {
        Self::new().with_field(GlobalField::Gradient).with_approach(Approach::A).with_rho(0.1).with_max_iter(1)
    }

    /// Builds the optimizer.
    ///
    /// # Panics
    ///
    /// If a setting is out of range. [`Self::try_init`] returns the error instead.
    pub fn init(&self) -> GlobalVaFlow {
        self.try_init().unwrap_or_else(|error| panic!("GlobalVaFlowConfig: {error}"))
    }

    /// Builds the optimizer.
    ///
    /// # Errors
    ///
    /// If a setting is out of range.
    pub fn try_init(&self) -> Result<GlobalVaFlow, SettingError> {
        self.flow().init(1.0)?;
        Range::AtLeast(1.0).check("history_size", self.history_size as f64)?;
        Range::AtLeast(1.0).check("max_iter", self.max_iter as f64)?;
        Range::AtLeast(3.0).check("max_eval", self.max_eval as f64)?;
        Range::AtLeast(0.0).check("tolerance_grad", self.tolerance_grad)?;
        Ok(GlobalVaFlow::new(self.clone()))
    }

    pub(super) fn flow(&self) -> FlowConfig {
        FlowConfig::new()
            .with_approach(self.approach)
            .with_order(self.order)
            .with_rho(self.rho)
            .with_substeps(self.substeps)
            .with_momentum(self.momentum)
            .with_max_alpha(self.max_alpha)
            .with_min_n_star(self.min_n_star)
    }
}
