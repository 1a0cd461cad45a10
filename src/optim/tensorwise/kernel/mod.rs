//! The default rule's arithmetic. It decides nothing, and reads nothing from a GPU.
//!
//! It is there twice: on slices for a CPU in `host`, and as Burn's operations for any other device in `tensor`. The engine
//! calls what `interface.rs` has, with flat tensors and one set of plain numbers for each.

mod choice;
mod coefficients;
mod form;
mod host;
mod inputs;
mod interface;
mod row;
pub mod tensor;
#[cfg(test)]
mod tests;

pub use choice::Kernel;
pub use form::Form;
pub use inputs::{Flat, Inputs, Pair};
pub use interface::{Buffers, Probe};
pub use row::Row;
