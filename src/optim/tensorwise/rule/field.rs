//! The fields of the default step. Each is v = −Pg for a P of its own, scaled to a running rms of 1.

use burn::prelude::*;

use super::diagonal::Diagonal;
use super::guard::{Guarded, guard};
use super::squares::Squares;
use super::terms::Conditions;
use super::whitened::Whitened;
use crate::optim::tensorwise::config::Field;

/// The decay of the running rms. It is short, so that v keeps its length while the gradient falls by orders of magnitude.
const DECAY: f64 = 0.9;

#[derive(Clone, Debug)]
pub struct Preconditioner {
    pub metric: Metric,
    /// The mean square of Pg over the whole tensor.
    pub power: Squares,
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "the whole state is boxed")]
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

    /// Takes `gradient` into P, and gives its field.
    pub fn advance(&mut self, at: &Conditions, gradient: Tensor<1>) -> Direction {
        let Guarded { gradient, squared_norm, is_good } = guard(at.clip(gradient), at.precision);
        // Pg is `white` times `factor`. Each pass over the tensor costs, so the factor waits for the last.
        let (white, mean_square, factor) = match &mut self.metric {
            Metric::Diagonal(diagonal) => {
                let (white, mean_square, factor) = diagonal.advance(gradient, at.precision);
                (white, mean_square, squared_norm.full_like(factor))
            }
            Metric::Whitened(whitened) => {
                let (white, factor) = whitened.advance(at, gradient, squared_norm);
                (white.clone(), white.square().mean(), factor)
            }
        };
        let square = mean_square * factor.clone().square();
        let root = self.power.advance(-square.clamp_max(at.precision.huge().powi(2)), DECAY, at.precision).sqrt();
        Direction { v: white * (factor / root * -self.power.weight.sqrt()), is_good }
    }

    /// Px, up to a factor.
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        match &self.metric {
            Metric::Diagonal(diagonal) => diagonal.apply(x),
            Metric::Whitened(whitened) => whitened.apply(x),
        }
    }
}
