//! VA-Flow with an a and an n* for each tensor, behind Burn's `Optimizer` trait.
//!
//! Start at `engine/step.rs`. docs/architecture.md says what each part knows.

// Reads from the device must go through `sums`, where the tests count them.
#![deny(clippy::disallowed_methods)]

mod bridge;
mod build;
mod config;
mod constants;
mod control;
mod engine;
mod extension;
mod group;
mod kernel;
mod optimizer;
mod paper;
mod rebuilt;
mod replicas;
mod state;
mod terms;
mod warning;

pub use bridge::records::VaFlowState;
pub use config::{Field, VaFlowAdamConfig, VaFlowConfig, VaFlowWConfig};
pub use extension::ModuleOptimizerExt;
#[cfg(test)]
pub(super) use kernel::Kernel;
pub use optimizer::VaFlow;
pub use state::TensorReport;
pub use terms::AlphaSource;

#[cfg(feature = "train")]
pub(crate) use {
    engine::probe::Again,
    engine::step::{Hook, step},
    engine::survey::Survey,
    terms::Figures,
};
