//! Whether a search has ended at a minimum.

use super::survey::Survey;
use crate::optim::precision::Precision;

/// What a survey found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    /// Where it was made.
    loss: f64,
    pub gap: f64,
    /// The first element along which the loss does not measurably curve upwards.
    pub doubtful: Option<usize>,
    /// The largest gap of a minimum.
    tolerance: f64,
}

impl Verdict {
    pub(super) fn of(survey: &Survey, loss: f64, precision: Precision) -> Self {
        Self { gap: survey.gap(), doubtful: survey.doubtful.first().copied(), ..Self::minimum(loss, precision) }
    }

    /// A loss that has vanished is at its minimum, however flat that is, as x⁴ is at 0. It must be negligible on any
    /// reading, since a wild start is no measure and nor is an unknown unit.
    pub(super) fn if_vanished(loss: f64, first_loss: f64, precision: Precision) -> Option<Self> {
        let has_vanished = loss.abs() <= precision.resolution().powi(2) * first_loss.abs().min(1.0);
        (has_vanished && first_loss > 0.0).then(|| Self::minimum(loss, precision))
    }

    fn minimum(loss: f64, precision: Precision) -> Self {
        Self { loss, gap: 0.0, doubtful: None, tolerance: precision.resolution().sqrt() }
    }

    pub(super) fn is_minimum(&self) -> bool {
        self.gap <= self.tolerance
    }

    /// Whether the search has gained nothing of note since, now that it is at `loss`.
    pub(super) fn stands_at(&self, loss: f64) -> bool {
        self.loss - loss <= self.tolerance * loss.abs()
    }
}
