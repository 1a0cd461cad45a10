//! What the migrations from formats 1 to 3 have in common.

use burn::optim::LearningRate;
use burn::prelude::*;

use super::tensor::Pending;
use crate::optim::tensorwise::constants::{COOLING_STEPS, GAIN};
use crate::optim::tensorwise::control::{Cooling, Plan, Radius, StepSize};
use crate::optim::tensorwise::kernel::{Directions, Factor, Form, identity};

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

/// Format 3 had at most 16 directions. The new ones are cosines at right angles to those, with no covariance yet, so
/// the field stays as it was.
#[allow(clippy::disallowed_methods, reason = "a checkpoint is no step")]
pub fn widened(factor: Factor, form: Form) -> Factor {
    let Directions { basis, covariance, root } = &factor.directions;
    let ([_, len, stored], options) = (basis.dims(), (&basis.device(), basis.dtype()));
    let rank = form.rank(len);
    if stored >= rank {
        return factor;
    }
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut columns = Vec::from_iter(basis.clone().transpose().into_data().iter::<f64>());
    for frequency in 1..len {
        let mut wave = Vec::from_iter((0..len).map(|row| Directions::wave(len, frequency, row)));
        for column in columns.chunks_exact(len) {
            let along = dot(&wave, column);
            wave.iter_mut().zip(column).for_each(|(wave, column)| *wave -= along * column);
        }
        // At least half of the space is free, so enough waves keep this much.
        let norm = dot(&wave, &wave).sqrt();
        columns.extend(wave.iter().map(|wave| wave / norm).filter(|_| norm > 0.25));
        if columns.len() == rank * len {
            break;
        }
    }
    // Only a damaged basis, for which the record is refused, leaves some out.
    columns.resize(rank * len, 0.0);
    let within = |outer: Tensor<3>, inner: &Tensor<3>| outer.slice_assign([0..1, 0..stored, 0..stored], inner.clone());
    let zeros = Tensor::zeros([1, rank, rank], options);
    let directions = Directions {
        basis: Tensor::<3>::from_data(TensorData::new(columns, [1, rank, len]), options).transpose(),
        root: within(identity(&zeros), root),
        covariance: within(zeros, covariance),
    };
    Factor::new(factor.scales, directions)
}
