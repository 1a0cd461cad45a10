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
    /// g/√q, as a tensor and a factor on it.
    pub fn advance(&mut self, gradient: Tensor<1>, precision: Precision) -> (Tensor<1>, f64) {
        let root = self.squares.advance(gradient.clone().square(), DECAY, precision);
        (gradient / root, self.squares.weight.sqrt())
    }

    /// x/√q, up to a factor.
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        self.squares.sum.iter().fold(x, |x, sum| x / sum.clone().sqrt())
    }
}
