//! What a step tells its caller.

use super::rule::Stride;

/// How a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The parameters moved.
    Moved,
    /// The search is at a minimum, or its direction is zero within the tolerance.
    Converged,
    /// No move was accepted, so the parameters are as they were.
    Stalled,
    /// The direction or the loss was NaN or infinite, so the parameters are as they were.
    NotFinite,
    /// The closure gave no gradient for any parameter, so the parameters are as they were.
    NoGradient,
}

/// The outcome of one step. `alpha`, `n_star` and `rho` describe its last move, and are 0 if it made none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepReport {
    /// How the step ended.
    pub status: Status,
    /// The step size α, like a learning rate: the move was about this many times the search direction.
    pub alpha: f64,
    /// How many times longer the move was than the *probe*, the tiny trial move that measured the curvature. This is
    /// the paper's n\*.
    pub n_star: f64,
    /// How bold the move was for the measured curvature: the paper's ρ. For a loss, ½ is a move to about the minimum
    /// along the direction. It is below the setting `rho` if the move was shortened.
    pub rho: f64,
    /// How often your closure was called.
    pub evaluations: usize,
}

impl StepReport {
    pub(crate) fn still(status: Status, evaluations: usize) -> Self {
        Self { status, alpha: 0.0, n_star: 0.0, rho: 0.0, evaluations }
    }

    pub(crate) fn moved(stride: Stride, evaluations: usize) -> Self {
        let Stride { alpha, n_star, rho, .. } = stride;
        Self { status: Status::Moved, alpha, n_star, rho, evaluations }
    }
}
