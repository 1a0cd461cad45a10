//! From the slope and the bend along v to α.

use burn::optim::RecordState;

use super::decline::Decline;
use super::terms::Conditions;

/// The first steps all probe, because α starts from a guess and the field is still taking shape.
pub const FIRST_PROBES: u64 = 16;
/// The first α is `lr`, held within these shares of rms θ.
const FIRST_ALPHA: [f64; 2] = [1e-3, 0.1];
/// The decay, at each probe, of the running means of the slope and bend, and of the cosine.
const SMOOTHING: [f64; 2] = [0.9, 0.7];
/// The same during the first probes.
const FIRST_SMOOTHING: [f64; 2] = [0.5; 2];

/// The steps of overshooting after which ρ has fallen by √2.
const COOLING_STEPS: f64 = 60.0;
/// In each step, the logarithm of ρ rises by this times the cosine…
const LIFT_RATE: f64 = 0.25;
/// …and loses this share of what it has gained.
const LIFT_DECAY: f64 = 0.004;

/// α may grow by this factor at each probe.
const GROWTH: f64 = 2.0;
/// α stays below this share of the tensor's size: under noise, and without it. Attention, for one,
/// starts with a slope and no bend.
const LARGEST_SHARE: [f64; 2] = [0.1, 0.4];
/// A tensor that starts at 0 has no size, so α may always be this many times `lr`.
const LARGEST_RATES: f64 = 15.0;

/// What one probe found.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    /// s = −g·v
    pub slope: f64,
    /// b = |v·a| for approach B.
    pub bend: f64,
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
}

/// The names of the fields are part of the checkpoint format.
#[derive(Clone, Copy, Debug, Default, RecordState)]
pub struct StepSize {
    /// 0 until the first second evaluation.
    pub alpha: f64,
    /// Whether a guard holds α below what the probes ask for.
    pub is_capped: bool,
    /// The number of second evaluations so far.
    pub probes: u64,
    /// The largest rms θ so far.
    pub size: f64,
    pub slope: f64,
    pub bend: f64,
    pub cosine: f64,
    /// As of the last measurement.
    pub power: f64,
    /// The steps in which the momentum has pointed uphill.
    pub overshoots: f64,
    /// The logarithm of the factor by which steps that fell short have raised ρ.
    pub lift: f64,
    /// A checkpoint may lack it.
    pub decline: Option<Decline>,
}

impl StepSize {
    /// The wanted rms length of the next probe.
    ///
    /// A tensor feels the probes of all others too, so whoever probes further gets the longer step.
    /// If the length followed α or θ, one tensor would crowd out the rest. So it is the same for all,
    /// as far as their sizes allow.
    pub fn probe_length(&self, at: &Conditions) -> f64 {
        match at.config.substeps {
            Some(substeps) => self.alpha / substeps,
            None => (0.1 * at.full_rate).min(0.01 * (self.size + self.alpha)),
        }
    }

    /// Takes in a second evaluation, with its `measurement` if it had one.
    pub fn update(&mut self, at: &Conditions, rms_theta: f64, measurement: Option<Measurement>) {
        if self.alpha == 0.0 {
            let [least, most] = FIRST_ALPHA.map(|share| share * rms_theta);
            let guess = if rms_theta > at.precision.tiny() { at.full_rate.clamp(least, most) } else { at.full_rate };
            self.alpha = guess.min(at.config.max_alpha);
        }
        self.size = self.size.max(rms_theta);
        self.probes += 1;
        let Some(measurement) = measurement else {
            return;
        };
        self.smooth(at, measurement);

        // The part of v that the momentum foretold is not noise, and may go nearly as far as momentum stays stable.
        let coherence = self.cosine.max(0.0).powi(2);
        let noisy = self.lift.exp() / (1.0 + self.overshoots / COOLING_STEPS).sqrt();
        let rho = at.config.rho * blend([noisy, stable_gain(at.config.momentum)], coherence);
        let wanted = at.config.approach.span(rho, self.slope, self.bend);

        let by_growth = (GROWTH * self.alpha).max(measurement.length);
        let by_size = (blend(LARGEST_SHARE, coherence) * self.size).max(LARGEST_RATES * at.full_rate);
        let share_left = self.decline.get_or_insert_default().update(measurement.squared_norm, at.precision);
        let limit = by_growth.min(share_left * by_size).min(at.config.max_alpha);
        self.alpha = wanted.min(limit).max(f64::MIN_POSITIVE);
        self.is_capped = wanted > limit;
    }

    /// Under noise ρ follows Kesten's rule: it falls for good while the steps overshoot, which the
    /// cosine shows. While they fall short, it rises for a time.
    fn smooth(&mut self, at: &Conditions, Measurement { slope, bend, cosine, power, steps, .. }: Measurement) {
        let has_settled = self.probes > FIRST_PROBES;
        let [keep, keep_cosine] = if has_settled { SMOOTHING } else { FIRST_SMOOTHING };
        // Slopes from when the gradient was larger would keep α too large, so they fade at least as fast.
        let keep = keep.min(power / std::mem::replace(&mut self.power, power));
        self.slope = keep * self.slope + slope;
        self.bend = keep * self.bend + bend;
        self.cosine = blend([cosine, self.cosine], keep_cosine);
        if self.cosine < 0.0 {
            self.overshoots += steps;
        }
        if has_settled {
            // Steps that a guard or the schedule has shortened are meant to fall short.
            let shortfall = if self.is_capped { cosine.min(0.0) } else { cosine };
            let lift = self.lift + at.share * steps * (LIFT_RATE * shortfall - LIFT_DECAY * self.lift);
            self.lift = lift.clamp(0.0, stable_gain(at.config.momentum).ln());
        }
    }
}

/// Four fifths of the α·b/s at which a quadratic begins to oscillate under the momentum `beta`.
fn stable_gain(beta: f64) -> f64 {
    let response = 1.0 - beta * beta + beta * beta * (1.0 - beta) / (1.0 + beta);
    0.8 * 2.0 / response
}

/// The value that lies `share` of the way from the first of `ends` to the second.
fn blend([from, to]: [f64; 2], share: f64) -> f64 {
    from + share * (to - from)
}
