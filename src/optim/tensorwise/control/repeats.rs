//! Noticing a loop that does not repeat its batches.
//!
//! No single pair of gradients proves that: near a minimum, an honest probe also changes the
//! gradient by more than its size. So now and then the probe stands still, in all tensors at once.
//! A correct loop then gives the same gradient twice.
//!
//! A failed check is repeated at once. A plain loop that has failed steps at `lr` for good; `step_with` and a `Learner`
//! check again. The paper's preset checks only when its probes look wrong, and then holds the probe at `lr`, between
//! 1e-4 and 1e-2.

use super::conditions::Plan;
use crate::optim::precision::Half;
use crate::optim::tensorwise::constants::{
    CHECK_INTERVAL, CHECK_ROUNDING_STEPS, CHECK_TOLERANCE, FAILED_CHECKS, FIRST_CHECKS, LEAST_POWER,
    PAPER_CHECK_TOLERANCE, PAPER_FAILED_CHECKS, PAPER_FIRST_CHECKS, RECHECK_INTERVAL,
};
use crate::optim::tensorwise::terms::Outcome;

#[derive(Clone, Copy, Debug, Default)]
pub struct Repeats {
    pub batches_differ: bool,
    pub failed_in_a_row: u64,
    /// The step from which the next check is due. Only the default rule uses it.
    pub next: u64,
    /// The largest mean square of a gradient so far. Only the default rule uses it.
    pub peak_power: f64,
    /// Whether the last probe changed the gradient as much as another batch would. Only the paper's rule uses it.
    pub is_suspicious: bool,
}

impl Repeats {
    /// Takes in the second evaluation of step number `steps`. A failed check is repeated at once.
    pub fn note(
        &mut self,
        half: Option<Half>,
        steps: u64,
        plan: Plan,
        Outcome { gradient_power, change_power, .. }: Outcome,
    ) {
        self.peak_power = self.peak_power.max(gradient_power);
        if plan != Plan::Check {
            return;
        }
        // The peak spares a converged tensor, whose gradient any rounding or stray probe changes much.
        let power = gradient_power.max(CHECK_TOLERANCE * self.peak_power);
        let has_failed = change_power > CHECK_TOLERANCE.max(rounding(half)) * power;
        self.failed_in_a_row = if has_failed { self.failed_in_a_row + 1 } else { 0 };
        self.batches_differ = self.failed_in_a_row >= FAILED_CHECKS;
        if self.batches_differ {
            self.next = steps + RECHECK_INTERVAL - 1;
        } else if !has_failed {
            let first = FIRST_CHECKS.into_iter().find(|&next| next >= steps);
            self.next = first.unwrap_or(steps.next_multiple_of(CHECK_INTERVAL));
        }
    }

    /// A check costs Algorithm 1 an iterate, so it needs a reason.
    pub fn is_due_for_the_paper(&self, steps: u64) -> bool {
        self.is_suspicious && (PAPER_FIRST_CHECKS.contains(&steps) || steps.is_multiple_of(RECHECK_INTERVAL))
    }

    pub fn note_for_the_paper(
        &mut self,
        half: Option<Half>,
        plan: Plan,
        Outcome { gradient_power, change_power, .. }: Outcome,
    ) {
        let has_changed = change_power > PAPER_CHECK_TOLERANCE.max(rounding(half)) * gradient_power;
        let is_suspicious = has_changed && gradient_power > LEAST_POWER;
        match plan {
            Plan::Check if is_suspicious => self.failed_in_a_row += 1,
            Plan::Check if !has_changed && gradient_power > 0.0 => self.failed_in_a_row = 0,
            Plan::Probe => self.is_suspicious = is_suspicious,
            Plan::Check | Plan::Ordinary => {}
        }
        self.batches_differ = self.failed_in_a_row >= PAPER_FAILED_CHECKS;
    }
}

/// The share of a gradient's mean square by which a device may fail to repeat it in half precision.
fn rounding(half: Option<Half>) -> f64 {
    half.map_or(0.0, |half| (CHECK_ROUNDING_STEPS * half.resolution()).powi(2))
}
