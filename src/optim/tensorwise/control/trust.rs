//! A long step needs evidence.
//!
//! α = 2ρ·s/b assumes a minimum ahead. A hinge is straight between its kinks, and a policy's or a generator's loss is
//! as often concave as convex, so there b is 0 or means nothing. A radius bounds α. It grows only on evidence, and
//! otherwise falls to a safe step. Its bounds come from `lr` and the first θ, which no step can change.

use super::conditions::Conditions;
use super::drift::Drift;
use super::finding::{Finding, Request, blend};
use crate::optim::tensorwise::constants::{
    AGREEMENT, GROWTH, HORIZON, LONE_AGREEMENT, LONGEST_STEP, SAFE_SHARE, SHRINK,
};

#[derive(Clone, Copy, Debug, Default)]
pub struct Trust {
    /// R: the largest α for which there is evidence.
    pub radius: f64,
    /// rms θ at the first step.
    pub first_rms: f64,
    /// Whether the last probe showed a minimum ahead.
    pub sees_minimum: bool,
    /// Whether the safe step holds α back, or no probe has measured anything yet.
    pub has_fallen_back: bool,
    pub drift: Drift,
}

impl Trust {
    pub fn new(first_rms: f64) -> Self {
        Self { radius: 0.0, first_rms, sees_minimum: false, has_fallen_back: true, drift: Drift::default() }
    }

    pub fn update(&mut self, at: &Conditions, probe: &Finding, request: Request) {
        let Request { alpha, wanted, cosine, agreement } = request;
        let safe = self.safe_step(at);
        let left = self.drift.update(at.means, probe, request);
        // Even a false alarm must not strand a run at a tiny `lr`.
        let longest = at.full_rate.max(safe * (LONGEST_STEP * left).max(SHRINK.recip()));
        let safe = safe.min(longest);
        let radius = self.radius.max(safe);
        self.sees_minimum = probe.is_convex && probe.slope < HORIZON * radius * probe.curvature;
        // One tensor may have far to go while the rest has settled. The more elements it has, the less it agrees by chance.
        let alone = blend(AGREEMENT, LONE_AGREEMENT, (at.len as f64).sqrt().recip());
        let falls_short = agreement > AGREEMENT || cosine > alone;
        // The radius grows only if two probes in three have evidence.
        let factor = if self.sees_minimum || falls_short { GROWTH } else { SHRINK.recip() };
        // Evidence at short steps says nothing about long ones.
        self.radius = (factor * radius.min(GROWTH * alpha)).clamp(safe, longest);
        self.has_fallen_back = self.radius == safe && wanted > safe;
    }

    /// The longest step for a whitened matrix.
    ///
    /// A probe cannot see how far a layer may move before its features are lost, and early on it may ask for a quarter
    /// of a wide matrix in each step. At this limit, even a step of rank one changes the spectral norm by no more than
    /// about itself. A matrix that started at 0 has no features to lose.
    pub fn limit_by_size(&self, at: &Conditions, rms_theta: f64) -> f64 {
        let side = at.shorter_side.filter(|_| self.first_rms > 0.0);
        side.map_or(f64::INFINITY, |side| self.safe_step(at).max(rms_theta / (side as f64).sqrt()))
    }

    fn safe_step(&self, at: &Conditions) -> f64 {
        at.full_rate.max(SAFE_SHARE * self.first_rms)
    }
}
