//! What no run can have stored. The bounds are wide, since a whole checkpoint must never be refused.
//!
//! A flipped bit that leaves a value in range goes unnoticed.

use crate::optim::precision::Precision;
use crate::optim::tensorwise::constants::LONGEST_MEMORY;
use crate::optim::tensorwise::control::{Control, StepSize};

/// A count that an `f64` holds exactly, far from any overflow.
pub const LARGEST_COUNT: u64 = 1 << 53;
/// By how much a value may pass the bound that its equation gives.
const SLACK: f64 = 16.0;

/// What the elements of a stored tensor may be.
#[derive(Clone, Copy)]
pub enum Range {
    /// Anything: the first gradient of a step that is half done may be a bad one.
    Any,
    Finite,
    /// Up to this in size.
    Within(f64),
    /// From 0 to this.
    UpTo(f64),
    Positive,
    /// A scale and its inverse are both of use.
    Scale,
    /// Columns of length 1 at right angles, in matrices with these sides.
    Orthonormal([usize; 2]),
}

impl Range {
    pub fn holds(self, values: impl Iterator<Item = f64>) -> bool {
        let (least, most) = match self {
            Self::Any => return true,
            Self::Finite => (f64::MIN, f64::MAX),
            Self::Within(bound) => (-SLACK * bound, SLACK * bound),
            Self::UpTo(bound) => (0.0, SLACK * bound),
            // Very many squares of very large gradients may add up to infinity.
            Self::Positive => (f64::MIN_POSITIVE, f64::INFINITY),
            Self::Scale => (SLACK.powi(-2), SLACK),
            Self::Orthonormal([len, rank]) => {
                return Vec::from_iter(values).chunks(len * rank).all(|matrix| is_orthonormal(matrix, rank));
            }
        };
        values.into_iter().all(|value| (least..=most).contains(&value))
    }
}

fn is_orthonormal(values: &[f64], rank: usize) -> bool {
    let dot = |i: usize, j: usize| values.chunks_exact(rank).map(|row| row[i] * row[j]).sum::<f64>();
    (0..rank).all(|i| (0..=i).all(|j| (dot(i, j) - f64::from(i == j)).abs() < SLACK.recip()))
}

/// Whether the numbers of `control` fit together. The reader has seen that each is finite.
pub fn holds(Control { counts, step_size: size, .. }: &Control, precision: Precision) -> bool {
    let StepSize { estimate, cooling, radius, spikes, decline, .. } = size;
    let rates = [counts.largest_lr, counts.own_largest_lr, counts.first_lr];
    let lengths = [size.measured, size.rms_theta, size.first_rms, radius.level, radius.peak];
    let sums =
        [estimate.slope, estimate.curvature, estimate.power, cooling.overshoots, decline.recent, decline.largest];
    Range::UpTo(precision.huge()).holds(rates.into_iter().chain(lengths))
        && sums.into_iter().all(|sum| sum >= 0.0)
        && Range::UpTo(LONGEST_MEMORY).holds([spikes.memory].into_iter())
        && [cooling.schedule, cooling.smooth].iter().all(|share| (0.0..=1.0).contains(share))
        && estimate.cosine.abs() < 1.0 + SLACK.recip()
        && radius.level <= radius.peak
        && (estimate.slope == 0.0 || size.measured > 0.0)
}
