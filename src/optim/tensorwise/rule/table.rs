//! Telling a table, such as an embedding, from other matrices.
//!
//! A batch looks up few of a table's rows, so two rows seldom have a gradient together. Their covariance
//! is then all but diagonal, and blocks would only cost time.

use burn::prelude::*;
use burn::tensor::FloatDType;

use super::whitened::Whitened;

/// With fewer rows there is little to save, and dead units could pass for rows that were not looked up.
const FEWEST_ROWS: usize = 1024;
/// A batch looks up less than this share of the rows.
const LARGEST_SHARE: f64 = 0.25;
/// The first gradients decide. Each of them is read anyway.
const GRADIENTS: u64 = 3;

/// The share of the rows that have a gradient, while `matrix` may turn out to be a table.
pub fn used_share(matrix: &Whitened, gradient: &Tensor<1>) -> Option<Tensor<1>> {
    (matrix.shape[0] >= FEWEST_ROWS && matrix.count <= GRADIENTS && !matrix.left.is_diagonal()).then(|| {
        let is_used = gradient.clone().reshape(matrix.shape).abs().sum_dim(1).greater_scalar(0.0);
        is_used.cast(FloatDType::from(gradient.dtype())).mean()
    })
}

/// Takes in [`used_share`], or 0 if there was none. A gradient of all zeros says nothing either.
pub fn note(matrix: &mut Whitened, used_share: f64) {
    if used_share > 0.0 && used_share < LARGEST_SHARE {
        matrix.left.keep_diagonal();
    }
}
