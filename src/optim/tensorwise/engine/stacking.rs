//! Which tensors are handled together.

use std::collections::HashMap;

use super::member::Member;
use crate::optim::tensorwise::constants::{LARGEST_STACK, UPKEEP_INTERVAL};
use crate::optim::tensorwise::kernel::{Kernel, Row};

/// Sorts `members` into stacks of one form, type, device, group and age. The same members give the same stacks, so
/// their buffers stay joined from step to step.
pub fn stacks(members: Vec<Member>, may_stack: bool) -> Vec<Vec<Member>> {
    let (mut stacks, mut open, mut devices) = (Vec::<Vec<Member>>::new(), HashMap::new(), Vec::new());
    for member in members {
        let (Member { state, at, .. }, device) = (&member, member.theta.device());
        let place = devices.iter().position(|(known, _)| *known == device).unwrap_or_else(|| {
            devices.push((device.clone(), Kernel::of(&device)));
            devices.len() - 1
        });
        // A stack saves launches, and the host has none.
        let age = state.row.as_ref().map(Row::layout);
        if !may_stack || state.control.is_paper() || devices[place].1 == Kernel::Host || age == Some(None) {
            stacks.push(vec![member]);
            continue;
        }
        let kind = (member.form, member.theta.dtype(), place, std::ptr::from_ref(member.group));
        let key = (kind, age, state.control.counts.steps % UPKEEP_INTERVAL, state.control.has_step(at));
        match open.get(&key).map(|&index: &usize| &mut stacks[index]) {
            Some(stack) if (stack.len() + 1) * at.len <= LARGEST_STACK => stack.push(member),
            _ => {
                open.insert(key, stacks.len());
                stacks.push(vec![member]);
            }
        }
    }
    stacks
}
