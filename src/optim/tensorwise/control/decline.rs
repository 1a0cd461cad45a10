//! Coming to rest once the gradient is down to rounding error.
//!
//! The field has an rms of 1 however small the gradient is. When cross-entropy rounds to 0, what is left of its
//! gradient has a slope and no curvature, and long steps along it undo the model. Adam has its ε for this.

use crate::optim::precision::Precision;
use crate::optim::tensorwise::constants::ROUNDING_STEPS;

/// How far the gradient's squared norm has fallen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decline {
    pub recent: f64,
    pub largest: f64,
}

impl Decline {
    /// Takes in a probe's g·g. The value before keeps the share `kept`.
    pub fn update(&mut self, gg: f64, kept: f64) {
        // A wild start or one outlier must not make ordinary gradients look small, nor may the lull between spikes.
        self.recent = gg.min(1.0).max(self.recent * kept);
        self.largest = self.largest.max(self.recent);
    }

    /// The share of the radius that is left, if the gradient is as small as that.
    pub fn left(&self, precision: Precision) -> Option<f64> {
        let small = (ROUNDING_STEPS * precision.resolution()).powi(2) * self.largest;
        (self.recent < small).then(|| self.recent / small)
    }
}
