//! From settings to an optimizer.

use burn::optim::ModuleOptimizer;

use super::config::{VaFlowAdamConfig, VaFlowConfig, VaFlowWConfig};
use super::optimizer::VaFlow;
use crate::flow::SettingError;

macro_rules! builders {
    ($config:ident) => {
        impl $config {
            /// Builds the per-tensor optimizer, for `ModuleOptimizer::with_group`.
            ///
            /// # Panics
            ///
            /// If a setting is out of range. [`Self::try_build`] returns the error instead.
            pub fn build(&self) -> VaFlow {
                self.try_build().unwrap_or_else(|error| panic!("{}: {error}", stringify!($config)))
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
                VaFlow::new(self.clone().into())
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
    };
}

builders!(VaFlowAdamConfig);
builders!(VaFlowConfig);
builders!(VaFlowWConfig);
