//! The settings of the tensor-wise optimizer. `VaFlowWConfig` holds them all, and the others convert to it.

mod adam;
mod adamw;
mod base;
mod setters;

pub use adam::VaFlowAdamConfig;
pub use adamw::VaFlowWConfig;
pub use base::{Field, VaFlowConfig};
