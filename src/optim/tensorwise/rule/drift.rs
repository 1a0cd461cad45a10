//! Noticing a loss that moves with the weights.
//!
//! A policy's data and a generator's critic follow θ. One batch cannot show that: its loss may bend upward, and the
//! gradients may agree. But on a fixed loss, stable steps along agreeing gradients make them grow only where it is
//! concave, and no faster than the bend says.

use super::constants::{AGREEMENT, DOUBT_GAIN, DOUBT_MEMORY, GROWTH, OWN_AGREEMENT, PROBE_MEMORY, SHRINK};
use super::pool::Pool;
use super::step_size::Finding;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Drift {
    /// −ln of the share of the longest step that is left.
    pub doubt: f64,
    /// g·g at the last probe.
    pub squared_norm: f64,
    /// Its running mean.
    pub mean: f64,
    /// The logarithm of how far that mean has risen from its low, beyond what the bend explains.
    pub rise: f64,
    /// The largest g·g of the whole model so far, and the least since then.
    pub peak: f64,
    pub least: f64,
}

impl Drift {
    /// Takes in a probe that was made at the step size `alpha`, and gives the share of the longest step that is left.
    pub fn update(&mut self, model: Option<Pool>, probe: &Finding, agreement: f64, alpha: f64) -> f64 {
        let before = *self;
        let keep = if before.mean > 0.0 { PROBE_MEMORY } else { 0.0 };
        self.squared_norm = probe.squared_norm;
        self.mean = keep * before.mean + (1.0 - keep) * probe.squared_norm;
        // A plain loop repeats its batch, so its loss is fixed.
        let Some(model) = model else { return 1.0 };
        let now = model.squared_norm();
        if now > self.peak {
            (self.peak, self.least) = (now, now);
        } else if now < self.least {
            // A gradient that is smaller than ever since its peak shows that training converges.
            self.doubt = (self.doubt - (self.least / now).ln()).max(0.0);
            self.least = now;
        }
        // The share of the slope that one step takes away, or adds where the loss is concave.
        let share = alpha * probe.bend / probe.slope;
        let explained = if probe.is_convex { 0.0 } else { 2.0 * probe.steps * share };
        let is_stable = !probe.is_convex || share < 2.0;
        let is_steady = before.squared_norm > 0.0 && is_stable && agreement > AGREEMENT && probe.cosine > OWN_AGREEMENT;
        let unexplained = |now: f64, then: f64| (now / then).ln() - explained;
        if before.mean > 0.0 {
            let growth = unexplained(self.mean, before.mean);
            self.rise = (self.rise + if is_steady { growth } else { growth.min(0.0) }).max(0.0);
        }
        self.doubt *= DOUBT_MEMORY;
        // g·g differs from batch to batch, so its growth counts only once the mean has doubled.
        if is_steady && self.rise > GROWTH.ln() {
            self.doubt += (DOUBT_GAIN * unexplained(self.squared_norm, before.squared_norm)).clamp(0.0, SHRINK.ln());
        }
        (-self.doubt).exp()
    }
}
