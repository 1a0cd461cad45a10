//! From the slope and the bend along v to α.

use super::constants::{
    COOLING_STEPS, FIRST_PROBES, GAIN, GROWTH, LOOK_AHEAD, OVERREACH, PROBE_MEMORY, PROBE_SHARE, SAFE_SHARE,
    SCHEDULE_SLACK,
};
use super::decline::Decline;
use super::terms::Conditions;
use super::trust::Trust;

/// What one probe found.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    /// s = −g·v
    pub slope: f64,
    /// b = |v·a| for approach B.
    pub bend: f64,
    /// Whether the slope lessens along v.
    pub is_convex: bool,
    /// Between v and the momentum before it.
    pub cosine: f64,
    /// The running mean square of Pg, before it is scaled to 1.
    pub power: f64,
    /// g·g
    pub squared_norm: f64,
    /// The probe's rms length.
    pub length: f64,
    /// The steps since the probe before.
    pub steps: f64,
    /// The shorter side, if the tensor is a whitened matrix.
    pub shorter_side: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct StepSize {
    /// 0 until the first second evaluation.
    pub alpha: f64,
    /// Whether a guard holds α below what the probes ask for.
    pub is_capped: bool,
    /// The number of second evaluations so far, good or not.
    pub probes: u64,
    /// rms θ, as last read.
    pub size: f64,
    pub slope: f64,
    pub bend: f64,
    pub cosine: f64,
    /// As of the last measurement.
    pub power: f64,
    /// The steps in which the momentum has pointed uphill.
    pub overshoots: f64,
    pub trust: Trust,
    pub decline: Decline,
}

impl StepSize {
    /// For a run that was saved under an earlier rule.
    pub fn resumed(alpha: f64, size: f64, overshoots: f64) -> Self {
        let trust = Trust { radius: alpha, has_fallen_back: false, ..Trust::new(size) };
        Self { alpha, size, overshoots, trust, ..Self::default() }
    }

    /// Earlier rules cooled on top of the schedule, which has come to `share`. This keeps the step as long as it was.
    pub fn take_over_schedule(&mut self, share: f64) {
        // At the very end of a schedule, a run that is to go on must not freeze.
        let excess = GAIN / share.clamp(0.1, 1.0);
        self.overshoots = (COOLING_STEPS + self.overshoots) * excess.powi(2) - COOLING_STEPS;
    }

    /// Drops all that the probes have found, and starts from `alpha`.
    pub fn forget(&mut self, alpha: f64) {
        *self = Self {
            alpha,
            probes: self.probes,
            size: self.size,
            trust: Trust::new(self.trust.first_size),
            ..Self::default()
        };
    }

    /// The steps from the last probe to the next. After the first probes, each gap is one step longer than the last.
    pub fn gap(&self, longest: u64) -> u64 {
        (self.probes + 2).saturating_sub(FIRST_PROBES).clamp(1, longest)
    }

    /// The wanted rms length of the next probe.
    ///
    /// A tensor feels the probes of all others too, so whoever probes further gets the longer step.
    /// If the length followed α or θ, one tensor would crowd out the rest. So it is the same for all,
    /// as far as their sizes allow. Even at a tiny `lr` it is as long as the largest weights need against rounding.
    pub fn probe_length(&self, at: &Conditions) -> f64 {
        match at.config.substeps {
            Some(substeps) => self.alpha / substeps,
            None => {
                let of_largest = at.pool.map_or(0.0, |pool| at.probe_size() * pool.largest_size());
                (PROBE_SHARE * at.full_rate).max(of_largest).min(SAFE_SHARE * (self.size + self.alpha))
            }
        }
    }

    /// Takes in a second evaluation, with its `measurement` if it had one.
    pub fn update(&mut self, at: &Conditions, rms_theta: f64, measurement: Option<Finding>) {
        if self.alpha == 0.0 {
            let guess = if rms_theta > at.precision.tiny() { SAFE_SHARE * rms_theta } else { at.full_rate };
            self.alpha = guess.min(at.config.max_alpha);
            if self.size == 0.0 {
                self.trust = Trust::new(rms_theta);
            }
        }
        self.size = rms_theta;
        let Some(measurement) = measurement else {
            return;
        };
        let power_ratio = measurement.power / std::mem::replace(&mut self.power, measurement.power);
        self.smooth(measurement, power_ratio);

        // The gradients of a small tensor agree by chance, so those of the whole model must agree too.
        let agreement = at.pool.map_or(self.cosine, |pool| pool.cosine().min(self.cosine)).max(0.0);
        let wanted = at.config.approach.span(self.rho(at, agreement), self.slope, self.bend);

        self.trust.update(at, &measurement, [self.cosine, agreement], [self.alpha, wanted]);
        let by_trust = self.trust.radius * self.decline.update(measurement.squared_norm, power_ratio, at.precision);
        let by_growth = (GROWTH * self.alpha).max(measurement.length);
        let by_size = self.trust.limit_by_size(at, rms_theta, measurement.shorter_side);
        let limit = by_trust.min(by_size).min(by_growth).min(at.config.max_alpha);
        self.alpha = wanted.min(limit).max(f64::MIN_POSITIVE);
        self.is_capped = wanted > limit;
    }

    fn smooth(&mut self, Finding { slope, bend, cosine, steps, .. }: Finding, power_ratio: f64) {
        // Slopes from when the gradient was larger would keep α too large, so they fade at least as fast.
        let keep = PROBE_MEMORY.min(power_ratio);
        self.cosine = blend([cosine, self.cosine], PROBE_MEMORY);
        // Nor may one huge bend hold α down while the gradients show that the steps fall short.
        let keep = keep.min(1.0 - self.cosine.max(0.0).powi(2));
        self.slope = keep * self.slope + slope;
        self.bend = keep * self.bend + bend;
        if self.cosine < 0.0 {
            self.overshoots += steps;
        }
    }

    /// Under noise ρ follows Kesten's rule: it falls for good while the steps overshoot, as far as the schedule has
    /// not done that. The part of v that the momentum foretold is not noise. It aims beyond what is stable, so that
    /// the steps lengthen until the gradients stop agreeing.
    fn rho(&self, at: &Conditions, agreement: f64) -> f64 {
        let targets = [GAIN * self.cooling(at), OVERREACH * stability_limit(at.config.momentum)];
        at.config.rho * blend(targets, agreement.powi(2))
    }

    /// The factor on ρ under noise. Above 1 it makes up for a schedule that has cooled sooner than the steps overshot.
    pub fn cooling(&self, at: &Conditions) -> f64 {
        ((1.0 + self.overshoots / COOLING_STEPS).powf(-0.5) / at.schedule).min(SCHEDULE_SLACK)
    }
}

/// The α·b/s at which a quadratic begins to oscillate under the momentum `beta`.
fn stability_limit(beta: f64) -> f64 {
    let kept = beta.powi(LOOK_AHEAD);
    2.0 / (1.0 - kept + kept * (1.0 - beta) / (1.0 + beta))
}

/// The value that lies `share` of the way from the first of `ends` to the second.
pub fn blend([from, to]: [f64; 2], share: f64) -> f64 {
    from + share * (to - from)
}
