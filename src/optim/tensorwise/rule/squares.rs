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
    /// Takes in `square`, and gives the root of the sum, which is never 0.
    pub fn advance(&mut self, square: Tensor<1>, decay: f64, precision: Precision) -> Tensor<1> {
        let square = square + precision.tiny().powi(2);
        let sum = match self.sum.take() {
            Some(sum) => sum * decay + square,
            None => square,
        };
        (self.sum, self.weight) = (Some(sum.clone()), decay * self.weight + 1.0);
        sum.sqrt()
    }

    pub fn mean(&self) -> Option<Tensor<1>> {
        Some(self.sum.clone()? * self.weight.recip())
    }
}
