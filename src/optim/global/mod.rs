//! VA-Flow with one a and one n* for the whole model.

mod advice;
mod bounds;
mod build;
mod calls;
mod config;
mod curvature;
mod dense;
mod descent;
mod layout;
mod line;
mod memory;
mod objective;
mod optimizer;
mod outcome;
mod printed;
mod record;
mod search;
mod state;
mod survey;
mod symmetric;
mod units;
mod verdict;

pub use config::{GlobalField, GlobalVaFlowConfig};
pub use optimizer::GlobalVaFlow;
pub use outcome::{Minimized, Stop};
