//! Steps of one tensor at a time, as Burn's own `step` takes them: in a plain loop, and behind a `Learner`'s hook.

use std::cell::RefCell;
use std::slice::from_mut;
use std::sync::Arc;

use burn::optim::LearningRate;
use burn::prelude::*;

use super::member::{Arguments, Member};
use super::stack;
use crate::optim::precision::Half;
use crate::optim::scoped::scoped;
use crate::optim::sums::{read, read_all, squared_norm};
use crate::optim::tensorwise::constants::UPKEEP_INTERVAL;
use crate::optim::tensorwise::control::{Plan, Whole};
use crate::optim::tensorwise::group::Group;
use crate::optim::tensorwise::kernel::tensor::{guarded, sign_step};
use crate::optim::tensorwise::kernel::{Pair, Row};
use crate::optim::tensorwise::paper::Evaluations;
use crate::optim::tensorwise::rebuilt::FirstCall;
use crate::optim::tensorwise::state::{Kept, Pending, ProbeTensors, TensorState};
use crate::optim::tensorwise::terms::Move;
use crate::optim::tensorwise::warning::Warning;

const NORM_OUT_OF_SIGHT: &str = "`max_grad_norm` needs the whole model's gradient, but Burn's `step` shows an optimizer one \
    tensor at a time. Use `step_with`, or `launch_probed` in a Learner. Or clip each tensor alone, by `with_grad_clipping`.";

/// What a whole step leaves for the tensors that Burn's `step` is to move.
pub struct Context {
    pub whole: Whole,
    /// For evaluations that turn out to differ.
    pub warning: Warning,
    /// A hook may also run the plain loop of another optimizer.
    pub groups: Vec<Arc<Group>>,
}

thread_local! {
    static CONTEXT: RefCell<Option<Context>> = const { RefCell::new(None) };
}

pub fn within<T>(context: Context, call: impl FnOnce() -> T) -> T {
    scoped(&CONTEXT, context, call).0
}

pub fn step(
    group: &Arc<Group>,
    lr: LearningRate,
    dims: &[usize],
    theta: Tensor<1>,
    gradient: Tensor<1>,
    saved: Option<Kept>,
) -> (Tensor<1>, Option<Kept>) {
    let context = CONTEXT.with_borrow(|context| {
        let ours = context.as_ref().filter(|context| context.groups.iter().any(|ours| Arc::ptr_eq(ours, group)));
        ours.map(|context| (context.whole, context.warning))
    });
    let (arguments, is_new) = (Arguments { group, lr, dims, theta, gradient }, saved.is_none());
    let mut state = arguments.resume(saved);
    let largest_before = state.control.counts.largest_lr;
    let plain = || {
        assert!(group.config.max_grad_norm.is_none(), "{NORM_OUT_OF_SIGHT}");
        let largest_lr = group.rates.exchange(largest_before.max(lr), &mut state.last_call);
        let half = group.coarsest(state.half.max(Half::of(arguments.theta.dtype())));
        Whole { largest_lr, means: None, half, is_plain_loop: true }
    };
    let whole = context.map(|(whole, _)| whole).unwrap_or_else(plain);
    let mut member = arguments.into_member(0, state, whole);

    match context {
        // A whole step gives state to every parameter but a rebuilt one.
        Some(_) if is_new => {
            first_step_of_adam(&mut member, lr);
            return (member.finish().0, None);
        }
        Some((_, warning)) => end_whole_step(&mut member, warning),
        None if is_new && group.rebuilt.is_found() => {
            group.warnings.give(Warning::Rebuilt);
            first_step_of_adam(&mut member, lr);
        }
        None => {
            if !is_new && member.state.control.counts.steps == 0 {
                group.rebuilt.note_second_call();
            }
            match member.state.pending.take() {
                Some(pending) => second_call(&mut member, *pending),
                None if member.state.control.has_fixed_alpha() => unmeasured_call(&mut member),
                None => first_call(&mut member, is_new),
            }
        }
    }
    let (weights, state) = member.finish();
    (weights, Some(state))
}

/// Keeps θ and its gradient, and goes to the point for the second evaluation.
fn first_call(member: &mut Member, is_new: bool) {
    let plan = if member.at.share == 0.0 || member.state.control.is_check_due() { Plan::Check } else { Plan::Probe };
    let gradient = member.take_gradient();
    member.gradient = Some(gradient.clone());
    let length = member.probe_length(plan);
    let (probe, mut points) = stack::open_with(from_mut(member), vec![plan], &[length]);
    let theta = std::mem::replace(&mut member.theta, points.remove(0));
    if is_new {
        let call = FirstCall { theta: theta.clone(), gradient: gradient.clone(), point: member.theta.clone() };
        member.group.rebuilt.note_first_call(call);
    }
    member.state.pending = Some(Box::new(Pending { theta, gradient, plan, length, probe: Some(probe) }));
}

/// Makes the update from the θ of the first call.
fn second_call(member: &mut Member, Pending { theta, gradient, plan, length, probe }: Pending) {
    let (second, device) = (member.take_gradient(), member.theta.device());
    let probe = probe.filter(|_| theta.device() == device);
    member.theta = theta.to_device(&device);
    if member.at.share == 0.0 {
        return;
    }
    member.gradient = probe.is_none().then(|| gradient.to_device(&device));
    let stack = from_mut(member);
    let mut probe = probe.unwrap_or_else(|| stack::open_with(stack, vec![plan], &[length]).0);
    probe.values = read_all(stack::sums(stack, &mut probe, Pair { here: None, ahead: vec![second] }));
    stack::close(stack, probe, Warning::BatchesDiffer);
}

/// A call of a loop that does not repeat its batches. Now and then it reads what a probe would have told.
fn unmeasured_call(member: &mut Member) {
    let steps = member.state.control.counts.steps;
    // A constraint is mostly there from the start, so the first reads come sooner.
    let is_due = steps.is_multiple_of(UPKEEP_INTERVAL) || steps.is_power_of_two();
    if let Some(left) = is_due.then(|| member.left()).flatten() {
        let [edit_edit] = read([squared_norm(&(left - member.theta.clone()))]);
        member.state.control.note_edit(edit_edit > 0.0);
    }
    stack::step(from_mut(member));
    let TensorState { control, row, .. } = &mut *member.state;
    if let Some(unread) = row.take_if(|_| control.counts.unread_steps >= UPKEEP_INTERVAL) {
        let (mut buffers, theta_theta) =
            (Row::joined(vec![unread], &member.theta.device()), squared_norm(&member.theta));
        let [good_steps, spike] = buffers.unread().unwrap_or_else(|| [(); 2].map(|()| theta_theta.zeros_like()));
        let [good_steps, spike, theta_theta] = read([good_steps, spike, theta_theta]);
        buffers.clear();
        *row = Some(buffers.into());
        control.step_size.spikes.update(spike, control.counts.unread_steps);
        control.counts.read(good_steps);
        if theta_theta.is_finite() {
            control.step_size.rms_theta = (theta_theta / member.at.len as f64).sqrt();
        }
        member.warn_of_skips();
    }
}

/// The probe sets the step size, but the hook may have edited θ and the gradient, and the move is made with those.
fn end_whole_step(member: &mut Member, warning: Warning) {
    let Some(mut probe) = member.state.measured.take().filter(|_| member.at.share > 0.0) else {
        return stack::step(from_mut(member));
    };
    probe.tensors = match (probe.tensors, stack::open(from_mut(member), Plan::Check).0.tensors) {
        (ProbeTensors::Default(seen), ProbeTensors::Default(edited)) => ProbeTensors::Default(seen.redirected(edited)),
        (ProbeTensors::Paper(seen), ProbeTensors::Paper(edited)) => {
            ProbeTensors::Paper(Box::new(Evaluations { gradient: guarded(edited.gradient), ..*seen }))
        }
        (seen, _) => seen,
    };
    stack::close(from_mut(member), probe, warning);
}

fn first_step_of_adam(member: &mut Member, lr: LearningRate) {
    let next = Move { length: lr.min(member.at.config.max_alpha), decay: member.at.decay, ..Move::default() };
    member.theta = sign_step(&member.group.config, member.theta.clone(), member.take_gradient(), next);
}
