//! The plain numbers that both kernels compute with. They follow from counts and settings, and never from a tensor.
//!
//! The Rudin–Shapiro signs of a group favour no frequency, so a steady direction is damped like a noisy one. Signs that
//! cancel what the gradients share would speed up some regressions, but let an adversary run away along it.

use super::form::Form;
use crate::flow::{Approach, Order};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::constants::{
    BETA_2, DAMPING, EXACT_ROOT, GROUPS_PER_OCTAVE, LONGEST_GROUP, MEMORY, ROOT_MARGIN,
};

/// A gradient's place in the sum that the factors take in next.
pub struct Place {
    pub is_negative: bool,
    pub is_last: bool,
}

impl Place {
    /// That of the gradient `t`, counted from 1.
    pub fn of(t: u64) -> Self {
        let group_len = (1 << (t / GROUPS_PER_OCTAVE).max(1).ilog2()).min(LONGEST_GROUP);
        // The signs, Rudin and Shapiro's, favour no frequency. So what the gradients share, or swing by, counts as much
        // as their noise. If the factors spared it, its steps would be the longest, and an adversary would run away.
        let index = (t - 1) % group_len;
        Self { is_negative: (index & (index >> 1)).count_ones() % 2 == 1, is_last: t.is_multiple_of(group_len) }
    }
}

/// How the factors take in a group.
#[derive(Clone, Copy)]
pub struct Renewal {
    /// The decaying sum of the weights of the groups, with this one.
    pub weight: f64,
    /// This one's share.
    pub w: f64,
    /// The damping of the scales, and of the directions on each side.
    pub of_scales: f64,
    pub of_left: f64,
    pub of_right: f64,
}

impl Renewal {
    /// After `t` gradients, where the groups before have the sum of weights `before`.
    pub fn of(t: u64, before: f64, form: Form) -> Self {
        let weight = MEMORY * before + 1.0;
        // A few gradients span few directions, and say nothing of the rest.
        let early = (t as f64).powi(-2);
        let [of_scales, of_left, of_right] = [1, form.rows, form.columns].map(|len| DAMPING + early / len as f64);
        Self { weight, w: weight.recip(), of_scales, of_left, of_right }
    }
}

/// The stretch of each Newton–Schulz iteration for eigenvalues from `least` to 1, until those of the root fall short by
/// at most the share `tolerance`. In `f64` they become exact. Each is as large as the least eigenvalue allows, which
/// takes fewer than half as many iterations.
pub fn stretches(least: f64, tolerance: f64, precision: Precision) -> Vec<f64> {
    let tolerance = if precision == Precision::Double { EXACT_ROOT } else { tolerance };
    let (mut stretches, mut least) = (Vec::new(), least.sqrt());
    loop {
        let stretch = ((3.0 / (1.0 + least + least * least)).sqrt() / ROOT_MARGIN).max(1.0);
        stretches.push(stretch);
        least = 1.5 * stretch * least - 0.5 * (stretch * least).powi(3);
        if least > 1.0 - tolerance {
            return stretches;
        }
    }
}

/// With a long memory, Adam's squares can wait for the upkeep, which saves a pass over them.
pub fn ages_in_each_step(config: &VaFlowWConfig) -> bool {
    config.beta_2 < BETA_2
}

/// Whether the control uses the norm of εa.
pub fn needs_turn(config: &VaFlowWConfig) -> bool {
    config.base.approach != Approach::B || config.base.order == Order::Second
}
