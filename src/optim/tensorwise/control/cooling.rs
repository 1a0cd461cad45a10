//! Shorter steps as noise comes to outweigh the slope (Kesten, 1958), as far as the schedule has not seen to that.

use crate::optim::tensorwise::constants::{COOLING_STEPS, CUT, SCHEDULE_SLACK};

#[derive(Clone, Copy, Debug, Default)]
pub struct Cooling {
    /// T: the steps in which the momentum has pointed uphill.
    pub overshoots: f64,
    /// σ at the last step with a rate above 0.
    pub schedule: f64,
    /// σ̃: the same without its cuts.
    pub smooth: f64,
}

impl Cooling {
    /// Takes in this step's σ.
    pub fn follow(&mut self, schedule: f64) {
        if schedule > 0.0 {
            let ratio = schedule / std::mem::replace(&mut self.schedule, schedule);
            let decay = if ratio > CUT { ratio.min(1.0) } else { 1.0 };
            self.smooth = (self.smooth * decay).max(schedule);
        }
    }

    /// Takes in the `ratio` by which the slope has changed, after `steps` steps.
    ///
    /// Noise that falls with the slope, as in an exact fit, needs no cooling. So an old overshoot counts for as much less.
    pub fn rescale(&mut self, ratio: f64, steps: u64) {
        // Only a migrated T exceeds the steps.
        self.overshoots = (self.overshoots * ratio).min(self.overshoots.max(steps as f64));
    }

    /// K: the factor on ρ under noise. Above 1 it makes up for a schedule that has cooled sooner than the steps overshot.
    pub fn factor(&self) -> f64 {
        ((1.0 + self.overshoots / COOLING_STEPS).powf(-0.5) / self.smooth).min(SCHEDULE_SLACK)
    }
}
