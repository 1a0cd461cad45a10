//! VA-Flow with an a and an n* for each tensor, behind Burn's `Optimizer` trait.

mod audit;
mod census;
mod config;
mod cue;
mod extension;
mod moments;
mod optimizer;
mod pace;
mod preconditioned;
mod printed;
mod reading;
mod record;
mod state;
mod survey;
mod warning;
pub(crate) mod whole_step;

pub use census::TensorReport;
pub use config::{Field, VaFlowConfig};
pub use extension::ModuleOptimizerExt;
pub use optimizer::VaFlow;
pub use state::VaFlowState;

#[cfg(feature = "train")]
pub(crate) use state::Gauge;
