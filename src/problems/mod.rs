//! Problems to try optimizers on: polynomial test functions, and classification of a table.

mod classifier;
mod polynomial;
mod samples;

pub use classifier::Classifier;
pub use polynomial::{Polynomial, PolynomialModule};
pub use samples::{Sample, SampleBatch, SampleBatcher, Samples, Split};
