//! The kernel for a CPU, on slices: a few passes over each tensor, and thin products.
//!
//! Its results depend neither on the number of threads nor on which of them does what.

mod buffers;
mod directions;
mod elements;
mod factor;
mod field;
mod pass;
mod product;
mod step;
mod tensors;
mod threads;
mod whitened;

pub use buffers::Buffers;
pub use step::Probe;
