//! The kernel for any device, in Burn's operations.
//!
//! Like tensors are stacked, as `[tensors, rows, columns]`, so that each operation is launched once for all of them.
//!
//! Under fusion, element-wise operations merge while their shapes are equal. A sum, a product or a reshape to fewer
//! sides ends the run. So the work on each stack's few numbers comes first, and then that on its elements.

mod buffers;
mod directions;
mod factor;
mod field;
mod flat;
mod ops;
mod root;
mod step;
#[cfg(test)]
mod tests;
mod whitened;

pub use buffers::{Buffers, Layout, Preconditioner};
pub use directions::Directions;
pub use factor::{Factor, Scales};
pub use flat::{cautious, clipped, clipping_factor, guarded, sign_step};
pub use ops::{bounded, identity};
pub use step::Probe;
pub use whitened::Whitened;
