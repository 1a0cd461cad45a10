//! The kernel for a CPU, on slices: a few passes over each tensor, and thin products.
//!
//! Its results depend neither on the number of threads nor on which of them does what.
//!
//! A gradient's own memory becomes v, then the step, and then the new θ. The old θ stays in its tensor for Burn to add
//! in place, because the model shares it, and Flex would copy it twice in `into_data`. Checkpoints hold the tensor
//! kernel's buffers.
//!
//! On one core of 103 GFLOP/s, the products reach 70% of that. The passes reach 41% of 115 GB/s on a matrix of 256²,
//! and 82% of 40 GB/s on one of 2,048², as `cargo bench --bench overhead` shows.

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
