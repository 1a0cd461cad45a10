//! Problems to try optimizers on: polynomial test functions, and classification of a table.

mod classifier;
mod encoding;
mod identifier;
mod polynomial;
mod preparation;
mod samples;
mod split;

pub use classifier::Classifier;
pub use polynomial::{Polynomial, PolynomialModule};
pub use preparation::Preparation;
pub use samples::{Sample, SampleBatch, SampleBatcher, Samples};
pub use split::Split;
