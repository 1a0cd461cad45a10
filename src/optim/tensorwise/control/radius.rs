//! A step that is longer than `lr` needs evidence.
//!
//! A probe finds the minimum of its own batch, which lies far away even when that of all data is here. Only a fresh
//! batch can tell that the steps fall short: its direction then agrees with the momentum.
//!
//! For losses without curvature the paper proposes a further measurement a whole step ahead, which `substeps = 1`
//! gives. Tensors then measure each other's moves, and ordinary networks end about a tenth higher.

use super::conditions::Conditions;
use super::estimate::Finding;
use crate::optim::tensorwise::constants::{CLEAR_AGREEMENT, CLIMB, GROWTH_PER_PROBE, GROWTH_PER_STEP};

/// Both count as the rate where they are less.
#[derive(Clone, Copy, Debug, Default)]
pub struct Radius {
    /// L: it rises while fresh batches agree with the momentum, and falls while they do not.
    pub level: f64,
    /// The largest L so far.
    pub peak: f64,
}

impl Radius {
    /// Takes in the steps up to a `probe`, which had the `length` σα.
    pub fn update(&mut self, at: &Conditions, probe: &Finding, is_straight: bool, length: f64) {
        // A few elements agree by chance. And along a straight loss no probe can warn of a step that is too long.
        let evidence = probe.cosine - (at.len as f64 + 1.0).recip() - if is_straight { CLEAR_AGREEMENT } else { 0.0 };
        let (level, steps) = (self.level.max(at.rate), probe.steps);
        let growth = (CLIMB * steps * evidence).exp().min(GROWTH_PER_STEP.powf(steps)).min(GROWTH_PER_PROBE);
        // Evidence at short steps says nothing about long ones.
        self.level = (level * growth).min(level.max(GROWTH_PER_PROBE * length)).max(at.rate);
        self.peak = self.peak.max(self.level);
    }

    /// R. Where the probes see a minimum, they shorten the steps once these overshoot. Elsewhere, as on a hinge loss,
    /// only L can.
    pub fn length(&self, at: &Conditions, sees_minimum: bool) -> f64 {
        if sees_minimum { self.peak } else { self.level }.max(at.rate)
    }
}
