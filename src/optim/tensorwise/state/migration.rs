//! What the migrations from formats 1 to 3 have in common.

use burn::optim::LearningRate;

use super::tensor::Pending;
use crate::optim::tensorwise::constants::{COOLING_STEPS, GAIN};
use crate::optim::tensorwise::control::{Cooling, Plan, Radius, StepSize};

/// At the very end of a schedule, a run that is to go on must not freeze.
const LEAST_SHARE: f64 = 0.1;

pub fn step_size(alpha: f64, rms_theta: f64, overshoots: f64) -> StepSize {
    let (radius, cooling) = (Radius { level: alpha, peak: alpha }, Cooling { overshoots, ..Cooling::default() });
    StepSize { measured: alpha, rms_theta, first_rms: rms_theta, cooling, radius, ..StepSize::default() }
}

/// For a checkpoint that lacks it, in which a schedule counted against the whole model's largest rate.
pub fn own_largest_lr(steps: u64, largest_lr: LearningRate) -> LearningRate {
    if steps > 0 { largest_lr } else { 0.0 }
}

/// The rules of formats 1 and 2 cooled on top of the schedule, which has come to `share`. This keeps the step as long as it was.
pub fn take_over_schedule(step_size: &mut StepSize, share: f64) {
    let excess = GAIN / share.clamp(LEAST_SHARE, 1.0);
    let overshoots = &mut step_size.cooling.overshoots;
    *overshoots = (COOLING_STEPS + *overshoots) * excess.powi(2) - COOLING_STEPS;
}

/// For a step that was left half done: neither its probe nor its α was for today's field.
pub fn end_on_momentum(pending: &mut Pending) {
    (pending.plan, pending.gradient) = (Plan::Ordinary, pending.gradient.zeros_like());
}
