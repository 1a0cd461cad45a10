//! Noticing a loss that moves with the weights.
//!
//! A policy's data and a generator's critic follow θ. One batch cannot show that: its loss may bend upward, and the
//! gradients may agree. But on a fixed loss, stable steps along agreeing gradients make them grow only where it is
//! concave, and no faster than the bend says.

use super::constants::{AGREEMENT, DOUBT_GAIN, DOUBT_MEMORY, OWN_AGREEMENT, SHRINK};
use super::pool::Pool;
use super::step_size::Finding;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Drift {
    /// −ln of the share of the longest step that is left.
    pub doubt: f64,
    /// g·g at the last probe.
    pub squared_norm: f64,
    /// The largest g·g of the whole model so far, and the least since then.
    pub peak: f64,
    pub least: f64,
}

impl Drift {
    /// Takes in a probe that was made at the step size `alpha`, and gives the share of the longest step that is left.
    pub fn update(&mut self, model: Option<Pool>, probe: &Finding, agreement: f64, alpha: f64) -> f64 {
        let before = std::mem::replace(&mut self.squared_norm, probe.squared_norm);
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
        self.doubt *= DOUBT_MEMORY;
        if before > 0.0 && is_stable && agreement > AGREEMENT && probe.cosine > OWN_AGREEMENT {
            self.doubt += (DOUBT_GAIN * ((probe.squared_norm / before).ln() - explained)).clamp(0.0, SHRINK.ln());
        }
        (-self.doubt).exp()
    }
}
