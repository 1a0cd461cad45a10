//! What a step tells its caller.

use super::rule::Stride;

/// How a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// θ moved.
    Moved,
    /// The field is zero, or within the tolerance of it.
    Converged,
    /// No move was accepted, so θ is as it was.
    Stalled,
    /// The field or the loss was NaN or infinite, so θ is as it was.
    NotFinite,
    /// The closure gave no gradient for any parameter, so θ is as it was.
    NoGradient,
}

/// The outcome of one step. α, n\* and ρ describe its last move, and are 0 if it made none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepReport {
    /// How the step ended.
    pub status: Status,
    /// The step size α.
    pub alpha: f64,
    /// n\* = α/ε: the length of the move, in probes.
    pub n_star: f64,
    /// The achieved ρ. It differs from the target when the move was shortened.
    pub rho: f64,
    /// How often the field, or the closure, was evaluated.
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
