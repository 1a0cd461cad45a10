//! One tensor during a step.

use burn::optim::LearningRate;
use burn::prelude::*;
use burn::tensor::DType;

use crate::optim::params::Values;
use crate::optim::precision::Precision;
use crate::optim::rate;
use crate::optim::tensorwise::bridge::exchange::Entry;
use crate::optim::tensorwise::constants::SKIPS_FOR_A_WARNING;
use crate::optim::tensorwise::control::{Conditions, Plan, Whole};
use crate::optim::tensorwise::group::Group;
use crate::optim::tensorwise::kernel::Form;
use crate::optim::tensorwise::state::{Average, Kept, Master, TensorState};
use crate::optim::tensorwise::terms::ProbeLength;
use crate::optim::tensorwise::warning::Warning;

pub struct Member<'a> {
    /// Its place among the model's tensors.
    pub index: usize,
    pub group: &'a Group,
    pub state: Box<TensorState>,
    pub at: Conditions<'a>,
    pub form: Form,
    /// In `f32` or `f64`, where the model's weights have the type `dtype`.
    pub theta: Tensor<1>,
    dtype: DType,
    /// With the L2 penalty. The step takes it, so that its memory can be used again.
    pub gradient: Option<Tensor<1>>,
}

/// What Burn passes to an optimizer, with flat tensors.
pub struct Arguments<'a> {
    pub group: &'a Group,
    pub lr: LearningRate,
    pub dims: &'a [usize],
    pub theta: Tensor<1>,
    pub gradient: Tensor<1>,
}

impl<'a> Arguments<'a> {
    /// The state to go on from: `saved` if it fits, or else a fresh one.
    pub fn resume(&self, saved: Option<Kept>) -> Box<TensorState> {
        let Self { group: Group { config, warnings, .. }, lr, dims, theta, .. } = self;
        let usable = |saved: Kept| {
            saved.resume(config, *lr, dims, theta).map_err(|cause| warnings.give(Warning::StateDropped(cause))).ok()
        };
        saved.and_then(usable).unwrap_or_else(|| Box::new(TensorState::new(config.base.field, theta.dims()[0])))
    }

    pub fn into_member(self, index: usize, mut state: Box<TensorState>, whole: Whole) -> Member<'a> {
        let Self { group, lr, dims, theta, gradient } = self;
        let (form, dtype, precision) = (state.form(dims), theta.dtype(), Precision::of(theta.dtype()));
        let theta = Master::joined(state.master.take(), theta);
        state.half = whole.half;
        let shorter_side = form.is_whitened().then(|| form.shorter_side());
        let at = state.control.begin(&group.config, rate::checked(lr), whole, precision, shorter_side);
        let gradient = Some(with_penalty(&at, gradient.cast(precision.dtype()), &theta));
        Member { index, group, state, at, form, theta, dtype, gradient }
    }
}

impl Member<'_> {
    pub fn take_gradient(&mut self) -> Tensor<1> {
        self.gradient.take().expect("a step takes its gradient once")
    }

    /// `gradient` at `point`, with the L2 penalty. A missing one counts as a bad one, which skips the step.
    pub fn later_gradient(&self, gradient: Option<Tensor<1>>, point: &Tensor<1>) -> Tensor<1> {
        let gradient =
            gradient.map_or_else(|| point.full_like(f32::NAN), |gradient| gradient.to_device(&point.device()));
        with_penalty(&self.at, gradient, point)
    }

    pub fn probe_length(&self, plan: Plan) -> ProbeLength {
        self.state.control.step_size.probe_length(&self.at, plan)
    }

    /// A whitened θ as the last step left it.
    pub fn left(&self) -> Option<Tensor<1>> {
        self.state.left.as_deref().map(|left| left.clone().to_device(&self.theta.device()))
    }

    /// Moves to `theta`. The average takes in where the step began, so it sees what the user has clamped or pruned.
    pub fn move_to(&mut self, theta: Tensor<1>) {
        let (start, before) = (std::mem::replace(&mut self.theta, theta), self.state.average.take());
        let updated = |share: f64| Box::new(Average::updated(before.map(|before| *before), &start, share));
        self.state.average = self.group.config.averaged_share.map(updated);
    }

    /// The weights for the model, and the state to keep.
    pub fn finish(mut self) -> (Tensor<1>, Kept) {
        let weights;
        (self.state.master, weights) = Master::split(self.theta, self.dtype);
        (weights, Kept::Stepped(self.state))
    }

    pub fn warn_of_skips(&self) {
        let steps = self.state.control.counts.skipped_in_a_row;
        if steps >= SKIPS_FOR_A_WARNING {
            self.group.warnings.give(Warning::Skipping { steps });
        }
    }
}

/// The `entries` that have a gradient and a rate above 0, each with its state out of `states`.
pub fn all<'a>(
    entries: &'a [Entry],
    states: &mut [Option<Kept>],
    mut theta: Values,
    gradients: Vec<Option<Tensor<1>>>,
    whole: Whole,
) -> Vec<Member<'a>> {
    let mut members = Vec::new();
    for (index, (Entry { slot, lr, group, .. }, gradient)) in entries.iter().zip(gradients).enumerate() {
        let Some((gradient, theta)) = gradient.zip(theta.remove(&slot.id)) else { continue };
        let arguments =
            Arguments { group, lr: *lr, dims: &slot.shape, theta: theta.to_device(&gradient.device()), gradient };
        let mut state = arguments.resume(states[index].take());
        // This overrides a step that was left half done.
        (state.pending, state.measured) = (None, None);
        match arguments.into_member(index, state, whole) {
            member if *lr > 0.0 => members.push(member),
            idle => states[index] = Some(idle.finish().1),
        }
    }
    members
}

fn with_penalty(at: &Conditions, gradient: Tensor<1>, theta: &Tensor<1>) -> Tensor<1> {
    at.config.weight_decay.iter().fold(gradient, |gradient, decay| theta.clone() * decay.penalty + gradient)
}
