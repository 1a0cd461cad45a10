//! Noticing a loop that does not repeat its batches.
//!
//! No single pair of gradients proves that: near a minimum, an honest probe also changes the
//! gradient by more than its size. So now and then the probe stands still, in all tensors at once.
//! A correct loop then gives the same gradient twice.

use burn::optim::RecordState;

/// How much two gradients differ, in any one metric.
#[derive(Clone, Copy, Debug)]
pub(super) struct Disagreement {
    /// ‖g₁ − g₀‖² / ‖g₀‖²
    pub relative: f64,
    /// The size of a typical element of g₀.
    pub gradient_size: f64,
}

impl Disagreement {
    const LARGE: f64 = 0.01;
    /// A smaller gradient may be all rounding, like that of a bias before batch norm, and GPUs do
    /// not round the same way twice.
    const LEAST_GRADIENT: f64 = 1e-6;

    fn is_large(self) -> bool {
        self.relative > Self::LARGE && self.gradient_size > Self::LEAST_GRADIENT
    }
}

#[derive(Clone, Copy, Debug, Default, RecordState)]
pub(super) struct Audit {
    failed_in_a_row: u64,
    /// Whether the last probe changed the gradient as much as another batch would.
    pub is_suspicious: bool,
}

impl Audit {
    const FAILURES_FOR_A_VERDICT: u64 = 3;

    /// Audits come thick at the start, where a wrong loop is wrong already, and are rare later.
    pub(super) fn is_due(step: u64) -> bool {
        matches!(step, 4 | 8 | 12) || (step > 0 && step.is_multiple_of(64))
    }

    pub(super) fn batches_differ(self) -> bool {
        self.failed_in_a_row >= Self::FAILURES_FOR_A_VERDICT
    }

    pub(super) fn note_probe(&mut self, disagreement: Disagreement) {
        self.is_suspicious = disagreement.is_large();
    }

    pub(super) fn note_audit(&mut self, disagreement: Disagreement) {
        if disagreement.is_large() {
            self.failed_in_a_row += 1;
        } else if disagreement.relative <= Disagreement::LARGE {
            self.failed_in_a_row = 0;
        }
    }
}
