//! What the migrations from formats 1 and 2 have in common.

use super::tensor::Pending;
use crate::optim::tensorwise::constants::{COOLING_STEPS, GAIN};
use crate::optim::tensorwise::control::{Plan, StepSize, Trust};

/// At the very end of a schedule, a run that is to go on must not freeze.
const LEAST_SHARE: f64 = 0.1;

pub fn step_size(alpha: f64, rms_theta: f64, overshoots: f64) -> StepSize {
    let trust = Trust { radius: alpha, has_fallen_back: false, ..Trust::new(rms_theta) };
    StepSize { alpha, rms_theta, overshoots, trust, ..StepSize::default() }
}

/// Their rules cooled on top of the schedule, which has come to `share`. This keeps the step as long as it was.
pub fn take_over_schedule(step_size: &mut StepSize, share: f64) {
    let excess = GAIN / share.clamp(LEAST_SHARE, 1.0);
    step_size.overshoots = (COOLING_STEPS + step_size.overshoots) * excess.powi(2) - COOLING_STEPS;
}

/// For a step that was left half done: neither its probe nor its α was for today's field.
pub fn end_on_momentum(pending: &mut Pending) {
    (pending.plan, pending.gradient) = (Plan::Ordinary, pending.gradient.zeros_like());
}
