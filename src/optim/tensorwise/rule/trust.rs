//! A long step needs evidence.
//!
//! α = 2ρ·s/b assumes a minimum ahead. A hinge is straight between its kinks, and a policy's or a generator's loss is
//! as often concave as convex, so there b is 0 or means nothing. A radius bounds α. It grows only on evidence, and
//! otherwise falls to a safe step. Its bounds come from `lr` and the first θ, which no step can change.

use super::step_size::Measurement;
use super::terms::Conditions;

/// The safe step is `lr`, or this share of the first rms θ: a tiny `lr` must not strand a run on its first plateau.
const SAFE_SHARE: f64 = 0.01;
/// The radius stays below this share of the first rms θ…
const LARGEST_SHARE: f64 = 0.5;
/// …or this many times `lr`, because a tensor that starts at 0 has no size.
const LARGEST_RATES: f64 = 50.0;
/// A minimum more than this many radii ahead cannot be told from a straight line.
const HORIZON: f64 = 100.0;
/// Gradients that agree with the momentum by this cosine show that the steps fall short, whatever the bend is.
const AGREEMENT: f64 = 0.32;
/// The factors on the radius with evidence, and without. So it grows only if two probes in three have some.
const WIDEN: f64 = 2.0;
const NARROW: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default)]
pub struct Trust {
    /// The largest α for which there is evidence.
    pub radius: f64,
    /// rms θ at the first step.
    pub first_size: f64,
    /// Whether the last probe showed a minimum ahead.
    pub sees_minimum: bool,
    /// Whether the safe step holds α back, or no probe has measured anything yet.
    pub has_fallen_back: bool,
}

impl Trust {
    pub fn new(first_size: f64) -> Self {
        Self { radius: 0.0, first_size, sees_minimum: false, has_fallen_back: true }
    }

    /// Takes in a probe that was made at the step size `alpha`, after which the probes ask for `wanted`.
    pub fn update(&mut self, at: &Conditions, probe: &Measurement, agreement: f64, [alpha, wanted]: [f64; 2]) {
        let safe = at.full_rate.max(SAFE_SHARE * self.first_size);
        let largest = (LARGEST_RATES * at.full_rate).max(LARGEST_SHARE * self.first_size);
        let radius = self.radius.max(safe);
        self.sees_minimum = probe.is_convex && probe.slope < HORIZON * radius * probe.bend;
        let factor = if self.sees_minimum || agreement > AGREEMENT { WIDEN } else { NARROW };
        // Evidence at short steps says nothing about long ones.
        self.radius = (factor * radius.min(WIDEN * alpha)).clamp(safe, largest);
        self.has_fallen_back = self.radius == safe && wanted > safe;
    }
}
