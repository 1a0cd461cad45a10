//! Noticing a loss that moves with the weights.
//!
//! A policy's data and a generator's critic follow θ. One batch cannot show that: its loss may be convex, and the
//! gradients may agree. But on a fixed loss, stable steps along agreeing gradients make them grow only where it is
//! concave, and no faster than the curvature says.

use super::finding::{Finding, Request};
use super::means::Means;
use crate::optim::tensorwise::constants::{
    AGREEMENT, BACKOFF_GAIN, BACKOFF_MEMORY, GROWTH, OWN_AGREEMENT, PROBE_MEMORY, SHRINK,
};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Drift {
    /// d: −ln of the share of the longest step that is left.
    pub backoff: f64,
    /// g·g at the last probe.
    pub gg: f64,
    /// Its running mean.
    pub mean: f64,
    /// y: the logarithm of how far that mean has risen from its low, beyond what the curvature explains.
    pub rise: f64,
    /// The largest g·g of the whole model so far, and the least since then.
    pub peak: f64,
    pub least: f64,
}

impl Drift {
    /// Takes in a probe, and gives the share of the longest step that is left.
    pub fn update(&mut self, model: Option<Means>, probe: &Finding, Request { alpha, agreement, .. }: Request) -> f64 {
        let before = *self;
        let keep = if before.mean > 0.0 { PROBE_MEMORY } else { 0.0 };
        self.gg = probe.gg;
        self.mean = keep * before.mean + (1.0 - keep) * probe.gg;
        // A plain loop repeats its batch, so its loss is fixed.
        let Some(model) = model else { return 1.0 };
        let now = model.gg;
        if now > self.peak {
            (self.peak, self.least) = (now, now);
        } else if now < self.least {
            // A gradient that is smaller than ever since its peak shows that training converges.
            self.backoff = (self.backoff - (self.least / now).ln()).max(0.0);
            self.least = now;
        }
        // The share of the slope that one step takes away, or adds where the loss is concave.
        let share = alpha * probe.curvature / probe.slope;
        let explained = if probe.is_convex { 0.0 } else { 2.0 * probe.steps * share };
        let is_stable = !probe.is_convex || share < 2.0;
        let is_steady = before.gg > 0.0 && is_stable && agreement > AGREEMENT && probe.cosine > OWN_AGREEMENT;
        let unexplained = |now: f64, then: f64| (now / then).ln() - explained;
        if before.mean > 0.0 {
            let growth = unexplained(self.mean, before.mean);
            self.rise = (self.rise + if is_steady { growth } else { growth.min(0.0) }).max(0.0);
        }
        self.backoff *= BACKOFF_MEMORY;
        // g·g differs from batch to batch, so its growth counts only once the mean has doubled.
        if is_steady && self.rise > GROWTH.ln() {
            self.backoff += (BACKOFF_GAIN * unexplained(self.gg, before.gg)).clamp(0.0, SHRINK.ln());
        }
        (-self.backoff).exp()
    }
}
