//! From settings to an optimizer.

use super::config::{GlobalVaFlowConfig, HISTORY_SIZE};
use super::optimizer::GlobalVaFlow;
use crate::flow::{Range, SettingError};

impl GlobalVaFlowConfig {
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
        let config = self.clone();
        Ok(GlobalVaFlow::new(if self.history_size == HISTORY_SIZE { config } else { config.without_self_scaling() }))
    }
}
