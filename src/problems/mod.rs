//! Problems to try optimizers on: polynomial test functions, and classification or regression on a table.

mod classifier;
mod encoding;
mod features;
mod identifier;
mod polynomial;
mod preparation;
mod regression;
mod samples;
mod split;

pub use classifier::Classifier;
pub use polynomial::{Polynomial, PolynomialModule};
pub use preparation::Preparation;
pub use regression::{Measurements, Regression};
pub use samples::{Sample, SampleBatch, SampleBatcher, Samples};
pub use split::Split;
