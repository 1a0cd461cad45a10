//! A running mean of squares.

use burn::prelude::*;

use crate::optim::precision::Precision;

/// The mean is `sum` over `weight`. Keeping them apart saves passes over the tensor.
#[derive(Clone, Debug, Default)]
pub struct Squares {
    /// The decaying sum.
    pub sum: Option<Tensor<1>>,
    /// The decaying sum of ones.
    pub weight: f64,
}

impl Squares {
    /// Takes in a square, and gives the sum, which is never 0. The square comes negated because on the
    /// CPU Burn subtracts in place, but allocates for a sum.
    pub fn advance(&mut self, minus_square: Tensor<1>, decay: f64, precision: Precision) -> Tensor<1> {
        let kept = self.sum.take().map_or_else(|| minus_square.zeros_like(), |sum| sum * decay);
        let sum = kept + precision.tiny().powi(2) - minus_square;
        (self.sum, self.weight) = (Some(sum.clone()), decay * self.weight + 1.0);
        sum
    }

    pub fn mean(&self) -> Option<Tensor<1>> {
        Some(self.sum.clone()? * self.weight.recip())
    }
}
