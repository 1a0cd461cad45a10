//! A running mean of squares.

use burn::prelude::*;

/// The mean is `sum` over `weight`. Keeping them apart saves passes over the tensor.
#[derive(Clone, Debug, Default)]
pub struct Squares {
    /// The decaying sum.
    pub sum: Option<Tensor<1>>,
    /// The decaying sum of ones.
    pub weight: f64,
}

impl Squares {
    /// Takes in a square, and gives the sum.
    pub fn add(&mut self, square: Tensor<1>) -> Tensor<1> {
        let sum = self.sum.take().into_iter().fold(square, |square, sum| sum + square);
        (self.sum, self.weight) = (Some(sum.clone()), self.weight + 1.0);
        sum
    }

    pub fn decay(&mut self, decay: f64) {
        (self.sum, self.weight) = (self.sum.take().map(|sum| sum * decay), self.weight * decay);
    }
}
