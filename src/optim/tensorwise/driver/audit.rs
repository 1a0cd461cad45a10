//! Noticing a loop that does not repeat its batches.
//!
//! No single pair of gradients proves that: near a minimum, an honest probe also changes the
//! gradient by more than its size. So now and then the probe stands still, in all tensors at once.
//! A correct loop then gives the same gradient twice.

use crate::optim::tensorwise::rule::terms::Update;
use crate::optim::tensorwise::state::{Algorithm, Audit, Plan, TensorState};

/// A gradient with a smaller mean square may be all rounding, like that of a bias before batch
/// norm, and GPUs do not round the same way twice.
pub const LEAST_POWER: f64 = 1e-12;

pub fn is_due(TensorState { rule, counts, audit, .. }: &TensorState) -> bool {
    match rule {
        Algorithm::Default(step) => step.size.alpha > 0.0 && counts.steps >= audit.next,
        // An audit costs Algorithm 1 an iterate, so it needs a reason.
        Algorithm::Paper(_) => {
            audit.is_suspicious && (matches!(counts.steps, 4 | 8 | 12) || counts.steps.is_multiple_of(64))
        }
    }
}

/// Takes in a step whose second evaluation followed `plan`.
pub fn note(state: &mut TensorState, plan: Plan, update: &Update) {
    match &mut state.rule {
        Algorithm::Default(step) => {
            let batches_differed = state.audit.batches_differ;
            note_default(&mut state.audit, state.counts.steps, plan, update);
            if batches_differed && !state.audit.batches_differ {
                step.size.forget(state.figures.alpha);
            }
        }
        Algorithm::Paper(_) => note_paper(&mut state.audit, plan, update),
    }
}

/// A failed audit is repeated at once, so a wrong loop is known after six calls.
fn note_default(audit: &mut Audit, steps: u64, plan: Plan, update: &Update) {
    audit.peak_power = audit.peak_power.max(update.gradient_power);
    if plan != Plan::Audit {
        return;
    }
    // The peak spares a converged tensor, whose gradient any rounding or stray probe changes much.
    let has_failed = update.change_power > 1e-3 * update.gradient_power.max(1e-3 * audit.peak_power);
    audit.failed_in_a_row = if has_failed { audit.failed_in_a_row + 1 } else { 0 };
    audit.batches_differ = audit.failed_in_a_row >= 2;
    if audit.batches_differ {
        audit.next = steps + 63;
    } else if !has_failed {
        // A wrong loop is mostly wrong from the start.
        audit.next = [4, 16, 64].into_iter().find(|&next| next >= steps).unwrap_or(steps.next_multiple_of(256));
    }
}

fn note_paper(audit: &mut Audit, plan: Plan, update: &Update) {
    let has_changed = update.change_power > 0.01 * update.gradient_power;
    let is_suspicious = has_changed && update.gradient_power > LEAST_POWER;
    match plan {
        Plan::Audit if is_suspicious => audit.failed_in_a_row += 1,
        Plan::Audit if !has_changed && update.gradient_power > 0.0 => audit.failed_in_a_row = 0,
        Plan::Probe => audit.is_suspicious = is_suspicious,
        Plan::Audit | Plan::Coast => {}
    }
    audit.batches_differ = audit.failed_in_a_row >= 3;
}
