//! Coming to rest once the gradient is down to rounding error.
//!
//! The field has an rms of 1 however small the gradient is. When cross-entropy rounds to 0, what is left of its
//! gradient has a slope and no curvature, and long steps along it undo the model. Adam has its ε for this.

use crate::optim::precision::Precision;
use crate::optim::tensorwise::constants::{ROUNDING_STEPS, SHRINK};

/// How far the gradient's squared norm has fallen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decline {
    pub recent: f64,
    pub largest: f64,
}

impl Decline {
    /// Takes in a gradient's g·g, and gives the share of α's limit that is left.
    ///
    /// `power_ratio` is the change of the running mean square since the last probe. It has seen every batch between.
    pub fn update(&mut self, gg: f64, power_ratio: f64, precision: Precision) -> f64 {
        // A wild start or one outlier must not make ordinary gradients look small, nor may one easy batch.
        self.recent = gg.min(1.0).max(self.recent * power_ratio.min(SHRINK.recip()));
        self.largest = self.largest.max(self.recent);
        let small = (ROUNDING_STEPS * precision.resolution()).powi(2) * self.largest;
        if self.recent < small { self.recent / small } else { 1.0 }
    }
}
