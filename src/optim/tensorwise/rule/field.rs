//! The fields of the default step. Each is v = −Pg for a P of its own, scaled to a running rms of 1.

use burn::prelude::*;

use super::diagonal::Diagonal;
use super::guard::{Guarded, guard};
use super::scale::scale;
use super::squares::Squares;
use super::table;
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

    /// Takes `gradient` into P, and gives its field.
    pub fn advance(&mut self, at: &Conditions, gradient: Tensor<1>) -> Direction {
        let Guarded { gradient, squared_norm, is_bad, is_good } = guard(at.clip(gradient), at.precision);
        let [least, most] = [at.precision.tiny(), at.precision.huge()].map(|bound| bound.powi(2));
        self.power.decay(DECAY);
        // Pg is `white` times √`gain`. Each pass over the tensor costs, so all factors wait for the last.
        let mean_square = |white: &Tensor<1>| white.clone().square().mean();
        let (white, factor) = match &mut self.metric {
            Metric::Diagonal(diagonal) => {
                let (white, gain) = diagonal.advance(gradient, at.precision);
                let power = self.power.add(mean_square(&white) * gain + least);
                (white, power.powf_scalar(-0.5) * -(gain * self.power.weight).sqrt())
            }
            Metric::Whitened(whitened) => {
                // At an rms of 1, nothing in the factors can overflow or has a unit.
                let gain = squared_norm.mask_fill(is_bad, 0.0) * (at.len as f64).recip() + least;
                let white = whitened.advance(at, scale(gradient, gain.clone().powf_scalar(-0.5)));
                let power = self.power.add((mean_square(&white) * gain.clone()).clamp(least, most));
                (white, (gain / power).sqrt() * -self.power.weight.sqrt())
            }
        };
        Direction { v: scale(white, factor), is_good }
    }

    /// What [`note`](Self::note) needs from the device, if anything.
    pub fn used_share(&self, gradient: &Tensor<1>) -> Option<Tensor<1>> {
        match &self.metric {
            Metric::Diagonal(_) => None,
            Metric::Whitened(whitened) => table::used_share(whitened, gradient),
        }
    }

    /// Takes in the share of a matrix's rows that had a gradient.
    pub fn note(&mut self, used_share: f64) {
        if let Metric::Whitened(whitened) = &mut self.metric {
            table::note(whitened, used_share);
        }
    }

    /// Px, up to a factor.
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        match &self.metric {
            Metric::Diagonal(diagonal) => diagonal.apply(x),
            Metric::Whitened(whitened) => whitened.apply(x),
        }
    }
}
