//! The parts of a step for one stack. Each asks the control for numbers, and hands them to the kernel.
//!
//! A tensor under the paper's rule is always alone in its stack.

use burn::prelude::*;

use super::member::Member;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::constants::{CHECK_TOLERANCE, LEAST_POWER, UPKEEP_INTERVAL};
use crate::optim::tensorwise::control::Plan;
use crate::optim::tensorwise::kernel::{Buffers, Flat, Inputs, Pair, Row, tensor};
use crate::optim::tensorwise::paper::Evaluations;
use crate::optim::tensorwise::state::{Probe, ProbeTensors};
use crate::optim::tensorwise::terms::{Move, Outcome, ProbeLength, Sums};
use crate::optim::tensorwise::warning::Warning;

/// A step with the α at hand, which reads nothing from the device.
pub fn step(stack: &mut [Member]) {
    if !stack[0].state.control.has_step(&stack[0].at) {
        return stack.iter_mut().for_each(|member| member.state.control.wait(&member.at));
    }
    let inputs = inputs(stack);
    let moves = Vec::from_iter(stack.iter_mut().map(|member| member.state.control.ordinary_step(&member.at)));
    let rows = stack.iter_mut().map(|member| member.state.row.take()).collect();
    // θ can be updated in place only if nothing else holds it.
    stack.iter_mut().for_each(|member| member.state.left = None);
    let mut buffers = buffers(stack, rows);
    let theta = buffers.step(inputs, &moves);
    commit(stack, buffers, theta, |_| true);
}

/// Begins a step with two evaluations, and gives the points for the second. It changes no state.
pub fn open(stack: &mut [Member], plan: Plan) -> (Probe, Flat) {
    let plans = Vec::from_iter(stack.iter().map(|member| member.state.control.own_plan(plan)));
    let lengths = Vec::from_iter(stack.iter().zip(&plans).map(|(member, &plan)| member.probe_length(plan)));
    open_with(stack, plans, &lengths)
}

/// The same with a plan and a length for each tensor.
pub fn open_with(stack: &mut [Member], plans: Vec<Plan>, lengths: &[ProbeLength]) -> (Probe, Flat) {
    let (mut inputs, Member { state, at, .. }) = (inputs(stack), &stack[0]);
    let (tensors, points) = if state.control.is_paper() {
        let (theta, gradient) = (inputs.theta.remove(0), inputs.gradients.remove(0));
        let point = if plans[0] == Plan::Probe { state.paper.probe_point(at, theta, gradient.clone()) } else { theta };
        (ProbeTensors::Paper(Box::new(Evaluations { gradient, change: None })), vec![point])
    } else {
        let buffers = buffers(stack, stack.iter().map(|member| member.state.row.clone()).collect());
        let (probe, points) = buffers.probe(inputs, lengths);
        (ProbeTensors::Default(probe), points)
    };
    (Probe { tensors, plans, values: Vec::new() }, points)
}

/// Takes in the probe's gradients, and gives all that [`close`] needs from the device.
pub fn sums(stack: &[Member], probe: &mut Probe, pair: Pair) -> Vec<Tensor<1>> {
    let Member { group, at, theta, .. } = &stack[0];
    match &mut probe.tensors {
        ProbeTensors::Default(probe) => {
            // A tensor of which nothing was kept counts as not edited.
            let left = |member: &Member| member.left().unwrap_or_else(|| member.theta.clone());
            let any_left = stack.iter().any(|member| member.state.left.is_some());
            let edit = any_left.then(|| [weights(stack), stack.iter().map(left).collect()]);
            probe.sums(&group.config, pair, edit)
        }
        ProbeTensors::Paper(evaluations) => evaluations.sums(at, theta, pair),
    }
}

/// Ends the step once the sums have been read. `warning` is for a loop that turns out not to repeat itself.
pub fn close(stack: &mut [Member], Probe { tensors, plans, values }: Probe, warning: Warning) {
    let probe = match tensors {
        ProbeTensors::Default(probe) => probe,
        ProbeTensors::Paper(evaluations) => {
            let Member { state, at, theta, .. } = &mut stack[0];
            let mut theta = theta.clone();
            let outcome = state.paper.update(at, plans[0], &mut theta, *evaluations, &values);
            stack[0].move_to(theta);
            return book(&mut stack[0], plans[0], outcome, warning);
        }
    };
    let (count, mut moves) = (stack.len(), Vec::new());
    for (index, (member, plan)) in stack.iter_mut().zip(plans).enumerate() {
        let (sums, control) = (Sums::from_list(&values, index, count), &mut member.state.control);
        let steps = control.counts.unread_steps + 1;
        control.counts.read(sums.good_steps);
        if member.state.left.take().is_some() {
            control.note_edit(sums.edit_edit > 0.0);
        }
        member.warn_of_skips();
        let (next, outcome) = member.state.control.step_size.measure(&member.at, plan, sums, steps).unzip();
        book(member, plan, outcome, warning);
        // A tensor that fails keeps its old buffers. The rest let go of theirs, to be updated in place.
        let old = member.state.row.take().filter(|_| next.is_none());
        member.state.row = old.map(Row::cleared);
        moves.push(next);
    }
    let all: Vec<Move> = moves.iter().map(|next| next.unwrap_or_default()).collect();
    let (buffers, theta) = probe.close(&stack[0].group.config, weights(stack), &all);
    commit(stack, buffers, theta, |index| moves[index].is_some());
}

fn book(member: &mut Member, plan: Plan, outcome: Option<Outcome>, warning: Warning) {
    let control = &mut member.state.control;
    control.probing_step(&member.at, plan, outcome);
    let power = outcome.map_or(0.0, |outcome| outcome.gradient_power);
    // In half precision, a gradient that is all rounding is only small beside the others.
    let rounding = member.at.half.map_or(0.0, |_| CHECK_TOLERANCE * member.group.peak_power(power));
    if control.repeats.batches_differ && power > LEAST_POWER.max(rounding) {
        member.group.warnings.give(warning);
    }
    member.warn_of_skips();
}

/// Gives each member that `has_moved` its part of the new buffers, and its new θ.
fn commit(stack: &mut [Member], mut buffers: Buffers, theta: Flat, has_moved: impl Fn(usize) -> bool) {
    if stack[0].state.control.counts.steps.is_multiple_of(UPKEEP_INTERVAL) {
        buffers.age(&stack[0].group.config, UPKEEP_INTERVAL);
    }
    for ((member, row), theta) in stack.iter_mut().zip(Row::all_of(buffers)).zip(theta) {
        if !has_moved(row.index) {
            continue;
        }
        let (state, is_whitened) = (&mut *member.state, row.buffers.form().is_whitened());
        if is_whitened && state.control.own_field() != Field::Whitened {
            state.row = None;
            state.control.step_size.forget(&member.at);
        } else {
            (state.row, state.left) = (Some(row), is_whitened.then(|| Box::new(theta.clone())));
        }
        member.move_to(theta);
    }
}

/// The buffers of `rows`, or fresh ones if there are none yet.
fn buffers(stack: &[Member], rows: Option<Vec<Row>>) -> Buffers {
    let (Member { form, theta, .. }, device) = (&stack[0], stack[0].theta.device());
    let fresh = || Buffers::for_device(tensor::Buffers::new(stack.len(), *form, &device, theta.dtype()));
    rows.map_or_else(fresh, |rows| Row::joined(rows, &device))
}

pub fn weights(stack: &[Member]) -> Flat {
    stack.iter().map(|member| member.theta.clone()).collect()
}

fn inputs<'a>(stack: &mut [Member<'a>]) -> Inputs<'a> {
    let memories = stack.iter().map(|member| member.state.control.step_size.memory(&member.at)).collect();
    let gradients = stack.iter_mut().map(Member::take_gradient).collect();
    Inputs { config: &stack[0].group.config, theta: weights(stack), gradients, memories }
}
