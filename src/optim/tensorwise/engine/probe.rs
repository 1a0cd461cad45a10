//! The probe of a whole model: a second gradient a little way ahead, and one read for the sums of all tensors.
//!
//! Where dropout masks cannot be repeated, the slope and the curvature both come from gradients without dropout, along
//! the step's own v. The slope of the step's own gradient would make the steps too long.

use burn::prelude::*;

use super::member::Member;
use super::stack;
use crate::optim::modes::with_own_statistics;
use crate::optim::noise::without_noise;
use crate::optim::params;
use crate::optim::sums::read_lists;
use crate::optim::tensorwise::bridge::exchange::Entry;
use crate::optim::tensorwise::control::Plan;
use crate::optim::tensorwise::kernel::{Flat, Pair};
use crate::optim::tensorwise::state::Probe;

/// How the batch of a step is evaluated again, for another module.
pub struct Again<F> {
    pub evaluate: F,
    /// Whether it will see the random numbers of the first evaluation.
    pub has_same_draws: bool,
}

/// Gives each stack its probe, with the sums read. `again` gives a gradient for each of `entries`.
pub fn measure<M: Module>(
    stacks: &mut [Vec<Member>],
    plan: Plan,
    entries: &[Entry],
    module: &M,
    mut again: Again<impl FnMut(M) -> Vec<Option<Tensor<1>>>>,
) -> Vec<Probe> {
    let (mut probes, points): (Vec<_>, Vec<_>) = stacks.iter_mut().map(|stack| stack::open(stack, plan)).unzip();
    // Masks that cannot be had twice are left out of both gradients, which takes one more evaluation.
    let quiet = (!again.has_same_draws).then(|| without_noise(module.clone())).flatten();
    let mut here = quiet.as_ref().map(|quiet| (again.evaluate)(with_own_statistics(quiet)));
    let ids = stacks.iter().flatten().map(|member| entries[member.index].slot.id);
    let moved = params::with_values(quiet.unwrap_or_else(|| module.clone()), ids.zip(points.concat()).collect());
    let mut ahead = (again.evaluate)(with_own_statistics(&moved));
    // The sums are a step's peak of memory.
    drop(moved);

    let mut sums = Vec::new();
    for ((stack, probe), points) in stacks.iter().zip(&mut probes).zip(points) {
        let here = here.as_mut().map(|here| gradients(stack, here, stack::weights(stack)));
        sums.push(stack::sums(stack, probe, Pair { here, ahead: gradients(stack, &mut ahead, points) }));
    }
    probes.iter_mut().zip(read_lists(sums)).for_each(|(probe, values)| probe.values = values);
    probes
}

/// Gives all replicas the same sums.
pub fn agree(stacks: &[Vec<Member>], probes: &mut [Probe], entries: &[Entry]) {
    for (stack, Probe { values, .. }) in stacks.iter().zip(probes) {
        for (place, member) in stack.iter().enumerate() {
            let own = values.iter().copied().skip(place).step_by(stack.len()).collect();
            let (id, step) = (entries[member.index].slot.id, member.state.control.counts.steps);
            let agreed = member.group.replicas.agree(id, step, own);
            values.iter_mut().skip(place).step_by(stack.len()).zip(agreed).for_each(|(own, agreed)| *own = agreed);
        }
    }
}

/// Those of `stack` out of `all`, which were taken at `points`.
fn gradients(stack: &[Member], all: &mut [Option<Tensor<1>>], points: Flat) -> Flat {
    stack.iter().zip(points).map(|(member, point)| member.later_gradient(all[member.index].take(), &point)).collect()
}
