//! VA-Flow with an a and an n* for each tensor, behind Burn's `Optimizer` trait.
//!
//! `driver` uses `state`, and both use `rule`.

// Reads from the device must go through `sums`, where the tests count them.
#![deny(clippy::disallowed_methods)]

mod config;
mod driver;
mod rule;
mod state;

pub use config::{Field, VaFlowConfig, VaFlowWConfig};
pub use driver::{ModuleOptimizerExt, VaFlow};
pub use state::{AlphaSource, TensorReport, VaFlowState};

#[cfg(feature = "train")]
pub(crate) use {
    driver::{Agenda, Step},
    rule::terms::Figures,
};
