//! The Burn optimizers.

pub(crate) mod draws;
mod global;
pub(crate) mod modes;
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
mod warning;

pub use global::{GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, Stop};
pub use reseeding::Reseeding;
pub use tensorwise::{
    AlphaSource, Field, ModuleOptimizerExt, TensorReport, VaFlow, VaFlowConfig, VaFlowState, VaFlowWConfig,
};
