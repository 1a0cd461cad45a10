//! VA-Flow with one a and one n* for the whole model.

mod build;
mod config;
mod curvature;
mod dense;
mod descent;
mod layout;
mod line;
mod memory;
mod objective;
mod optimizer;
mod printed;
mod record;
mod symmetric;

pub use config::{GlobalField, GlobalVaFlowConfig};
pub use optimizer::{GlobalVaFlow, Minimized, Stop};
