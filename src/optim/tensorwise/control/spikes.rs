//! Rare large gradients, which may carry as much of the mean as all the quiet ones.
//!
//! A short running mean square shrinks such a gradient and magnifies the rest, so the run would settle where the mean
//! of the gradient is not 0. And the probes meet only quiet batches, so they cannot vouch for a long step.

use crate::optim::tensorwise::constants::{LONGEST_MEMORY, SHORTEST_MEMORY, SPIKE_FADING, SPIKE_POWER};

#[derive(Clone, Copy, Debug, Default)]
pub struct Spikes {
    /// H: the steps over which the gradients must be averaged.
    pub memory: f64,
}

impl Spikes {
    /// Takes in `steps` steps, in which a gradient had at most `ratio` times the power of those around it.
    pub fn update(&mut self, ratio: f64, steps: u64) {
        let faded = self.memory - SPIKE_FADING * steps as f64;
        self.memory = faded.max(ratio.powf(SPIKE_POWER)).min(LONGEST_MEMORY);
    }

    /// What a running mean must keep in each step, if the usual memory is too short.
    pub fn keep(&self) -> Option<f64> {
        (self.memory > SHORTEST_MEMORY).then(|| 1.0 - self.memory.recip())
    }

    /// By how much the gradients need a longer memory than they usually get. It is at least 1.
    pub fn excess(&self) -> f64 {
        (self.memory / SHORTEST_MEMORY).max(1.0)
    }
}
