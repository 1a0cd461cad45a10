//! The default rule's work on tensors. It decides nothing, and reads nothing from the device.
//!
//! Like tensors are stacked, as `[tensors, rows, columns]`, so that each operation is launched once for all of them.
//! The engine calls only what `step.rs` has, with flat tensors and one set of plain numbers for each.

mod buffers;
mod directions;
mod factor;
mod field;
mod form;
mod ops;
mod root;
mod step;
#[cfg(test)]
mod tests;
mod whitened;

pub use buffers::{Buffers, Preconditioner, Row};
pub use directions::Directions;
pub use factor::{Factor, Scales};
pub use form::Form;
pub use ops::{bounded, identity};
pub use step::{Flat, Inputs, Pair, Probe, cautious, clipped, clipping_factor, guarded, sign_step};
pub use whitened::Whitened;
