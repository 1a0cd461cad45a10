//! Which tensors are handled together.

use std::collections::HashMap;
use std::sync::LazyLock;

use burn::prelude::*;

use super::member::Member;
use crate::optim::tensorwise::constants::{LARGEST_STACK, UPKEEP_INTERVAL};

/// Lets the tests check on a CPU, and in `f64`, what GPUs get.
static STACKS_ON_CPU: LazyLock<bool> = LazyLock::new(|| std::env::var_os("VAFLOW_STACK_ON_CPU").is_some());

/// Sorts `members` into stacks of one shape, type, device, group and age. The same members give the same stacks, so
/// their buffers stay joined from step to step.
pub fn stacks(members: Vec<Member>, may_stack: bool) -> Vec<Vec<Member>> {
    let mut devices: Vec<(Device, bool)> = Vec::new();
    let (mut stacks, mut open) = (Vec::<Vec<Member>>::new(), HashMap::new());
    for member in members {
        let device = member.theta.device();
        let place = devices.iter().position(|(known, _)| *known == device).unwrap_or_else(|| {
            devices.push((device.clone(), may_stack && (*STACKS_ON_CPU || !is_cpu(&device))));
            devices.len() - 1
        });
        let (state, at) = (&member.state, &member.at);
        // On a CPU a stack only adds copies.
        if !devices[place].1 || state.control.is_paper() {
            stacks.push(vec![member]);
            continue;
        }
        let age = (state.row.as_ref().map(|row| row.buffers.layout()), state.control.counts.steps % UPKEEP_INTERVAL);
        let key = (
            member.shape,
            member.theta.dtype(),
            place,
            std::ptr::from_ref(member.group),
            age,
            state.control.has_step(at),
        );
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
