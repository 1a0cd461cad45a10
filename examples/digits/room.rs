//! Refusing a race that the memory cannot hold, before an allocation ends the program.

use crate::memory::is_free;
use crate::problem::{MOST_ACTIVATIONS, Problem};

/// Copies of a layer's values that a gradient keeps, with a margin.
const ACTIVATION_COPIES: usize = 5;
/// Copies of the weights that the hungriest optimizer keeps, besides L-BFGS's history.
const WEIGHT_COPIES: usize = 24;
const LBFGS_PAIRS: usize = 100;

pub fn check(problem: &Problem, batch_size: usize, evaluations: usize) -> Result<(), String> {
    let ([features, hidden, outputs], rows) = (problem.units, problem.train.rows());
    let is_full_batch = batch_size >= rows;
    let copies = WEIGHT_COPIES + if is_full_batch { 2 * evaluations.min(LBFGS_PAIRS) } else { 0 };
    let weights = copies * (features + outputs + 1) * hidden;
    let recording = MOST_ACTIVATIONS.min(rows * hidden.max(outputs));
    let activations =
        ACTIVATION_COPIES * (batch_size.min(rows) * (hidden + outputs) + recording) + batch_size.min(rows) * features;

    let bytes = (weights + activations) * size_of::<f32>();
    if is_free(bytes) {
        return Ok(());
    }
    let cure = match (is_full_batch, activations > weights) {
        (true, _) => "train in mini-batches, as with --batch-size 256, or lower --hidden",
        (false, true) => "lower --batch-size or --hidden",
        (false, false) => "lower --hidden, or --drop some columns",
    };
    Err(format!("this race needs about {:.1} GB more memory, and that is not free; {cure}", bytes as f64 / 1e9))
}
