//! Adam's two moments, and the direction that they give.

use burn::prelude::*;

use super::state::State;
use crate::optim::precision::Precision;

/// Adam's β₂. It is short because α follows the curvature, which P should keep up with.
const SQUARES_DECAY: f64 = 0.97;

/// The moments with the newest gradient in them. They are plain decaying sums: their normalisation
/// and bias correction go into [`Gains`], which saves passes over the tensor.
pub(super) struct Moments {
    /// The decaying sum of −g.
    pub velocity: Tensor<1>,
    /// The decaying sum of g².
    pub squares: Tensor<1>,
}

impl Moments {
    pub(super) fn new(state: &State, momentum: f64, gradient: Tensor<1>, square: Tensor<1>) -> Self {
        match (state.momentum.clone(), state.squares.clone()) {
            (Some(velocity), Some(squares)) => {
                Self { velocity: velocity * momentum - gradient, squares: squares * SQUARES_DECAY + square }
            }
            _ => Self { velocity: -gradient, squares: square },
        }
    }
}

/// √`squares`, which is never 0.
pub(super) fn root(squares: Tensor<1>, precision: Precision) -> Tensor<1> {
    squares.sqrt() + precision.tiny()
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Gains {
    /// m = −`mean` · velocity
    pub mean: f64,
    /// P = `root` / root
    pub root: f64,
    /// d = −Pm = `direction` · velocity / root
    pub direction: f64,
}

impl Gains {
    /// For the moments that follow those in `state`.
    pub(super) fn new(state: &State, momentum: f64) -> Self {
        let weight = |decay: f64| (1.0 - decay.powf(state.ledger.pace.updates as f64 + 1.0)) / (1.0 - decay);
        let (mean, root) = (weight(momentum).recip(), weight(SQUARES_DECAY).sqrt());
        Self { mean, root, direction: mean * root }
    }
}
