//! The fields of the default step. Each is v = −Pg for a P of its own, scaled to a running rms of 1.

use burn::prelude::*;

use super::constants::{LARGEST_ELEMENT, MEMORY};
use super::diagonal::Diagonal;
use super::guard::{Guarded, guard};
use super::scale::scale;
use super::squares::Squares;
use super::terms::Conditions;
use super::whitened::Whitened;
use crate::optim::sums::squared_norm;
use crate::optim::tensorwise::config::Field;

#[derive(Clone, Debug)]
pub struct Preconditioner {
    pub metric: Metric,
    /// The mean square of Pg over the whole tensor.
    pub power: Squares,
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "the whole state is behind a pointer")]
pub enum Metric {
    Diagonal(Diagonal),
    Whitened(Box<Whitened>),
}

/// The field at θ.
#[derive(Clone, Debug)]
pub struct Direction {
    /// It is 0 for a bad gradient.
    pub v: Tensor<1>,
    /// 1 if the gradient was good, and otherwise 0.
    pub is_good: Tensor<1>,
}

impl Preconditioner {
    /// For the flat `theta` of a tensor with the sides `dims`.
    pub fn new(field: Field, dims: &[usize], theta: &Tensor<1>) -> Self {
        let metric = match Whitened::shape_for(dims).filter(|_| field == Field::Whitened) {
            Some(shape) => Metric::Whitened(Box::new(Whitened::new(shape, theta))),
            None => Metric::Diagonal(Diagonal::default()),
        };
        Self { metric, power: Squares::default() }
    }

    pub fn is_whitened(&self) -> bool {
        matches!(self.metric, Metric::Whitened(_))
    }

    /// Of a whitened matrix.
    pub fn shorter_side(&self) -> Option<usize> {
        match &self.metric {
            Metric::Diagonal(_) => None,
            Metric::Whitened(whitened) => whitened.shape.into_iter().min(),
        }
    }

    /// Takes `gradient` into P, and gives its field.
    ///
    /// `cosine` is that between the gradients and the momentum. Near ±1 there is no noise to average, and an rms
    /// that lagged would shorten v, and so inflate α and the momentum's part of the step.
    pub fn advance(&mut self, at: &Conditions, gradient: Tensor<1>, cosine: f64) -> Direction {
        let Guarded { gradient, is_good } = guard(at.clip(gradient), at.precision);
        // Pg is `white` times √`gain`. Each pass over the tensor costs, so all factors wait for the last.
        let (white, gain) = match &mut self.metric {
            Metric::Diagonal(diagonal) => diagonal.advance(gradient, at.precision),
            Metric::Whitened(whitened) => (whitened.advance(at, gradient), 1.0),
        };
        let [least, most] = [at.precision.tiny(), at.precision.huge()].map(|bound| bound.powi(2));
        self.power.decay(MEMORY * (1.0 - cosine.powi(2)));
        let power = self.power.add((squared_norm(&white) * (gain / at.len as f64)).clamp(least, most));
        let v = scale(white, power.sqrt().recip() * -(gain * self.power.weight).sqrt());
        let v = if self.is_whitened() { clip(v) } else { v };
        Direction { v, is_good }
    }

    /// Px, up to a factor.
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        match &self.metric {
            Metric::Diagonal(diagonal) => diagonal.apply(x),
            Metric::Whitened(whitened) => whitened.apply(x),
        }
    }
}

/// Holds the elements of `x`, whose rms is about 1, to [`LARGEST_ELEMENT`].
pub fn clip(x: Tensor<1>) -> Tensor<1> {
    // Flex does not vectorise `clamp`, which takes five times as long as these two.
    x.clamp_min(-LARGEST_ELEMENT).clamp_max(LARGEST_ELEMENT)
}
