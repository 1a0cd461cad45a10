//! Which tensors are handled together.

use std::cell::OnceCell;
use std::collections::HashMap;

use burn::prelude::*;

use super::member::Member;
use crate::optim::tensorwise::constants::{LARGEST_STACK, LARGEST_STACK_ON_CPU, LONG_TENSOR, UPKEEP_INTERVAL};

/// Sorts `members` into stacks of one form, type, device, group and age. The same members give the same stacks, so
/// their buffers stay joined from step to step.
pub fn stacks(members: Vec<Member>, may_stack: bool) -> Vec<Vec<Member>> {
    let (mut stacks, mut open, mut devices) = (Vec::<Vec<Member>>::new(), HashMap::new(), Vec::new());
    for member in members {
        let (Member { state, at, .. }, device) = (&member, member.theta.device());
        let place = devices.iter().position(|(known, _)| *known == device).unwrap_or_else(|| {
            devices.push((device.clone(), OnceCell::new()));
            devices.len() - 1
        });
        let most = || match *devices[place].1.get_or_init(|| is_cpu(&device)) {
            _ if !may_stack || state.control.is_paper() => 0,
            // On a CPU a stack saves only Burn's calls, which for a long tensor cost less than copying it.
            true if at.len >= LONG_TENSOR => 0,
            true => LARGEST_STACK_ON_CPU,
            false => LARGEST_STACK,
        };
        let age = (state.row.as_ref().map(|row| row.buffers.layout()), state.control.counts.steps % UPKEEP_INTERVAL);
        let kind = (member.form, member.theta.dtype(), place, std::ptr::from_ref(member.group));
        let key = (kind, age, state.control.has_step(at));
        match open.get(&key).map(|&index: &usize| &mut stacks[index]) {
            Some(stack) if (stack.len() + 1) * at.len <= most() => stack.push(member),
            _ => {
                open.insert(key, stacks.len());
                stacks.push(vec![member]);
            }
        }
    }
    stacks
}

/// Burn names a device's backend nowhere else, short of a feature for those who extend it.
fn is_cpu(device: &Device) -> bool {
    let name = format!("{device:?}");
    name.contains("Flex") || name.contains("NdArray")
}

#[cfg(test)]
#[test]
#[allow(deprecated)]
fn the_backends_without_launches_are_known_by_their_names() {
    assert!(is_cpu(&Device::ndarray()));
    #[cfg(any(feature = "flex", feature = "train"))]
    assert!(is_cpu(&Device::flex()));
}
