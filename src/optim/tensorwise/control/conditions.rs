//! What one tensor's step depends on besides its state.

use burn::optim::LearningRate;

use super::means::Means;
use crate::optim::precision::{Half, Precision};
use crate::optim::tensorwise::config::VaFlowConfig;
use crate::optim::tensorwise::constants::{LONGEST_RETREAT, RETREAT};

/// What a step does after its first evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Plan {
    /// Update with the α at hand.
    Ordinary,
    /// Evaluate again a little way ahead.
    Probe,
    /// Evaluate again at θ, to check that the loop gives the same gradient twice.
    Check,
}

/// What a tensor is told of the rest of its model.
#[derive(Clone, Copy, Debug)]
pub struct Whole {
    /// The largest rate so far.
    pub largest_lr: LearningRate,
    /// A plain loop has none, because it shows the optimizer one tensor at a time.
    pub means: Option<Means>,
    /// The coarsest type of a parameter.
    pub half: Option<Half>,
    pub is_plain_loop: bool,
}

#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    pub config: &'a VaFlowConfig,
    pub precision: Precision,
    /// That in which the loss is computed, if it is so coarse.
    pub half: Option<Half>,
    /// N: the number of elements.
    pub len: usize,
    /// The steps before this one.
    pub steps: u64,
    /// Whether the loop gives one batch call after call, so that no data are still to come.
    pub is_full_batch: bool,
    /// That of a whitened matrix.
    pub shorter_side: Option<usize>,
    /// The first rate above 0, which is the paper's first α.
    pub first_lr: LearningRate,
    /// The tensor's largest rate so far, or its part of `full_rate`. It is the only unit that the default rule is given.
    pub rate: LearningRate,
    /// σ: `lr` over that rate.
    pub schedule: f64,
    /// γ: that rate over the model's largest.
    pub group: f64,
    /// Whether `lr` is higher than ever, as in a warm-up.
    pub is_rising: bool,
    /// `lr` over the model's largest rate, which scales the paper's step.
    pub share: f64,
    /// The share of θ that AdamW's decay would take in one update.
    pub decay: f64,
    pub is_decay_cautious: bool,
    /// The step size to use while probes cannot be trusted.
    pub fixed_alpha: Option<f64>,
    /// The steps in a row that were dropped as not finite.
    pub failures: u64,
    pub means: Option<Means>,
}

impl Conditions<'_> {
    /// The factor on the probe's length after failures.
    pub fn retreat(&self) -> f64 {
        RETREAT.powi(self.failures.saturating_sub(1).min(LONGEST_RETREAT) as i32)
    }
}
