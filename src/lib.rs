//! VA-Flow for Burn.

#[cfg(feature = "compare")]
pub mod compare;
pub mod flow;
#[cfg(feature = "ik")]
pub mod ik;
mod optim;
#[cfg(feature = "problems")]
pub mod problems;
#[cfg(feature = "table")]
pub mod table;
#[cfg(feature = "train")]
pub mod train;

pub use flow::{Approach, Order, SettingError, Status, StepReport};
pub use optim::{
    Field, GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, ModuleOptimizerExt, Stop, TensorReport, VaFlow,
    VaFlowConfig, VaFlowState,
};

// Burn's `derive(RecordState)` looks for these at the root of the crate.
use burn::optim::{RecordState, StateSink, StateSource, join_path};
