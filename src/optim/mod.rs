//! The Burn optimizers.

pub(crate) mod draws;
mod global;
mod gradients;
pub(crate) mod modes;
mod noise;
pub(crate) mod params;
mod precision;
mod rate;
pub(crate) mod reseeding;
mod scoped;
mod sums;
pub(crate) mod tensorwise;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tf32;
pub(crate) mod warning;

pub use global::{GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, Stop};
pub use gradients::unscaled;
pub use reseeding::Reseeding;
pub use tensorwise::{
    AlphaSource, Field, ModuleOptimizerExt, TensorReport, VaFlow, VaFlowAdamConfig, VaFlowConfig, VaFlowState,
    VaFlowWConfig,
};
