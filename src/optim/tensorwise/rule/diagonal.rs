//! Adam's field: each element of the gradient over its own running root mean square.

use burn::prelude::*;

use super::squares::Squares;
use crate::optim::precision::Precision;

/// Adam's β₂. With a shorter memory, a rare large gradient counts for less than many small ones, and the weights drift.
const DECAY: f64 = 0.999;

#[derive(Clone, Debug, Default)]
pub struct Diagonal {
    pub squares: Squares,
}

impl Diagonal {
    /// g/√q, as a tensor with its mean square, and a factor on it.
    pub fn advance(&mut self, gradient: Tensor<1>, precision: Precision) -> (Tensor<1>, Tensor<1>, f64) {
        let minus_square = -gradient.clone() * gradient.clone();
        let sum = self.squares.advance(minus_square.clone(), DECAY, precision);
        let mean_square = -(minus_square / sum.clone()).mean();
        (gradient / sum.sqrt(), mean_square, self.squares.weight.sqrt())
    }

    /// x/√q, up to a factor.
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        self.squares.sum.iter().fold(x, |x, sum| x / sum.clone().sqrt())
    }
}
