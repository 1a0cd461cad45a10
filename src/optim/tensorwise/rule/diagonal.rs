//! Adam's field: each element of the gradient over its own running root mean square.

use burn::prelude::*;

use super::constants::BETA_2;
use super::squares::Squares;
use crate::optim::precision::Precision;

#[derive(Clone, Debug, Default)]
pub struct Diagonal {
    /// The sum is never 0.
    pub squares: Squares,
}

impl Diagonal {
    /// g/√q, as a tensor and the square of a factor on it.
    pub fn advance(&mut self, gradient: Tensor<1>, precision: Precision) -> (Tensor<1>, f64) {
        let square = gradient.clone().square();
        let square = if self.squares.sum.is_some() { square } else { square + precision.tiny().powi(2) };
        (gradient / self.squares.add(square).sqrt(), self.squares.weight)
    }

    /// The decay of `steps` steps. It is so slow that it need not cost a pass in each.
    pub fn age(&mut self, steps: u64, precision: Precision) {
        self.squares.decay(BETA_2.powf(steps as f64));
        self.squares.sum = self.squares.sum.take().map(|sum| sum + precision.tiny().powi(2));
    }

    /// x/√q, up to a factor.
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        self.squares.sum.iter().fold(x, |x, sum| x / sum.clone().sqrt())
    }
}
