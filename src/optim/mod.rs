//! The Burn optimizers.

pub(crate) mod draws;
mod global;
pub(crate) mod params;
mod precision;
mod rate;
mod scoped;
mod sums;
pub(crate) mod tensorwise;

pub use global::{GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, Stop};
pub use tensorwise::{Field, ModuleOptimizerExt, TensorReport, VaFlow, VaFlowConfig, VaFlowState};
