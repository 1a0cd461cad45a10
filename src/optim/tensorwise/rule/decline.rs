//! Coming to rest once the gradient is down to rounding error.
//!
//! The field has an rms of 1 however small the gradient is. When cross-entropy rounds to 0, what is left of its
//! gradient has a slope and no bend, and long steps along it undo the model. Adam has its ε for this.

use crate::optim::precision::Precision;

/// A gradient counts as small below this many rounding steps of the largest one.
const ROUNDING_STEPS: f64 = 100.0;
/// No squared norm counts for more, so that a wild start or one outlier cannot make ordinary gradients small.
const LARGEST: f64 = 1.0;
/// `recent` falls at most by this factor at a probe, because one batch may be easy.
const DECAY: f64 = 0.25;

/// How far the gradient's squared norm has fallen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decline {
    pub recent: f64,
    pub largest: f64,
}

impl Decline {
    /// Takes in a gradient's squared norm, and gives the share of α's limit that is left.
    pub fn update(&mut self, squared_norm: f64, precision: Precision) -> f64 {
        self.recent = squared_norm.min(LARGEST).max(DECAY * self.recent);
        self.largest = self.largest.max(self.recent);
        let small = (ROUNDING_STEPS * precision.resolution()).powi(2) * self.largest;
        if self.recent < small { self.recent / small } else { 1.0 }
    }
}
