//! When to probe, how the second evaluation is had, and noticing a loop that cannot give it.

mod agenda;
mod audit;
mod build;
mod channel;
mod extension;
mod optimizer;
mod rates;
mod selection;
mod shared;
mod tagged;
mod tensor_step;
mod warning;
mod whole_step;

pub use extension::ModuleOptimizerExt;
pub use optimizer::VaFlow;

#[cfg(feature = "train")]
pub(crate) use {agenda::Agenda, whole_step::Step};
