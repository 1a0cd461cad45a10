//! The five limits on the measured α.
//!
//! At a share of 1/√n, even a step of rank one changes a matrix's spectral norm by no more than about itself. Tensors
//! that are not whitened make the outputs, which must not saturate before the rare events have shown up.

use super::conditions::Conditions;
use super::step_size::StepSize;
use crate::optim::tensorwise::constants::{LONGEST_STEP, SAFE_SHARE, SIZE_SHARE, VECTOR_RAMP};
use crate::optim::tensorwise::terms::AlphaSource;

impl StepSize {
    /// α, and what sets it.
    pub fn alpha(&self, at: &Conditions) -> (f64, AlphaSource) {
        let cap = (at.config.max_alpha, AlphaSource::MaxAlpha);
        if let Some(alpha) = at.fixed_alpha {
            return least([(alpha, AlphaSource::Rate), cap]);
        }
        let size = self.limit_by_size(at);
        let at_size = if size > at.rate { AlphaSource::Size } else { AlphaSource::SafeStep };
        let free = least([(self.measured, AlphaSource::Measured), (size, at_size), cap]);
        // Whitening magnifies any new direction into a spike. Taken in full, one overshoot would stall a matrix.
        let excess = if at.shorter_side.is_some() { self.spikes.excess().sqrt() } else { self.spikes.excess() };
        let radius = (self.radius.length(at, self.sees_minimum).min(size) / excess).max(at.rate);
        let at_radius = if radius > at.rate { AlphaSource::Radius } else { AlphaSource::SafeStep };
        let rest = self.decline.left(at.precision).map_or(f64::INFINITY, |left| radius * left);
        let group = at.rate.max(at.group * free.0);
        least([free, (radius, at_radius), (rest, AlphaSource::Rest), (group, AlphaSource::Group)])
    }

    /// A probe cannot see how far a tensor may move before what it has learnt is lost, so a step is held to a share of θ.
    pub(super) fn limit_by_size(&self, at: &Conditions) -> f64 {
        let share = match at.shorter_side {
            _ if self.first_rms == 0.0 => SIZE_SHARE,
            // At 1/√n even a step of rank one changes the spectral norm by no more than about itself. A wide matrix
            // may go further, since its whitened steps are far from rank one.
            Some(side) => (side as f64).sqrt().recip().max(SIZE_SHARE),
            None if at.is_full_batch => SIZE_SHARE,
            // Such tensors make the outputs. They must not saturate before the rare events have shown up.
            None => SIZE_SHARE * (at.steps as f64 / VECTOR_RAMP).min(1.0),
        };
        // No step can change these bounds, so weights that shrink do not freeze, and those that grow cannot run away.
        let least = at.rate.max(SAFE_SHARE * self.first_rms);
        (share * self.rms_theta).clamp(least, LONGEST_STEP * least)
    }
}

/// Of equal limits, the first.
fn least<const N: usize>(limits: [(f64, AlphaSource); N]) -> (f64, AlphaSource) {
    limits.into_iter().reduce(|least, limit| if limit.0 < least.0 { limit } else { least }).expect("there is a limit")
}
