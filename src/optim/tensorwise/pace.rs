//! The default rule's scalars: from a handful of sums to α.

use burn::optim::RecordState;

use super::VaFlowConfig;
use crate::flow::{Approach, Products};
use crate::optim::rate;

/// Approach B's bend is at least this share of approach A's. A direction that happens to be flat
/// says little about the stiff ones beside it.
const BEND_FLOOR: f64 = 0.4;
/// Calm measurements of slope and bend go stale as θ moves, so they decay by this at every step.
const CALM_SMOOTHING: f64 = 0.78;
/// Noisy ones must be averaged, so they decay by this at every probe.
const NOISY_SMOOTHING: f64 = 0.9;
/// α may grow by this factor at each probe.
const GROWTH: f64 = 1.8;

/// The decay of the running means that change at every step.
const MEMORY: f64 = 0.9;
/// g·Pg / m·Pm where noise begins to show, and where it rules. Pure noise gives 19.
const NOISE_RATIO: (f64, f64) = (2.0, 8.0);
/// Under noise, ρ is multiplied by this at the start, and by this in the end. Curvature along a
/// noisy direction understates what momentum can bear, but at last only short steps average noise out.
const NOISY_RHO: (f64, f64) = (10.0, 0.2);
/// The noisy steps after which the factor is half way there.
const COOLING_STEPS: f64 = 400.0;

/// One gradient may move a tensor by this share of its size. Rare rows, as in an
/// embedding table, show no curvature until they have been thrown too far.
const KICK: f64 = 0.037;
/// The size is rms θ plus this, so that weights can leave 0. A tensor of few elements gets more: the
/// rms of a unit vector.
const SMALL_WEIGHT: f64 = 0.06;
/// Cooling shrinks that limit to no less than this share.
const LEAST_KICK_SHARE: f64 = 0.1;
/// A step may be this many times as long as the recent ones…
const LENGTH_GROWTH: f64 = 3.0;
/// …or, after a standstill, as this share of the size.
const LEAST_LENGTH: f64 = 1e-4;

/// Without noise, the step shrinks once m is this many times as long as g. As a classifier's loss
/// vanishes so does its curvature, and stale momentum would otherwise blow the weights up.
const MOST_LEAD: f64 = 3.0;

/// The rms step at which the probe has its usual size.
const USUAL_LENGTH: f64 = 1e-3;

/// Momentum restarts when its cosine with the gradient falls below this. Noise alone stays above it.
const RESTART_COSINE: f64 = -0.17;

/// What every step knows, with or without a probe.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bearing {
    /// m·Pm
    pub slope: f64,
    /// g·Pg
    pub own_slope: f64,
    /// g·Pm
    pub agreement: f64,
    /// The weight of g in m.
    pub newest_weight: f64,
    pub rms_direction: f64,
    pub rms_theta: f64,
    /// The number of elements.
    pub len: f64,
}

impl Bearing {
    /// The squared cosine between g and the momentum before it.
    fn alignment(self) -> f64 {
        let Self { slope, own_slope, agreement, newest_weight: w, .. } = self;
        let with_older = agreement - w * own_slope;
        let older = slope - 2.0 * w * agreement + w * w * own_slope;
        let alignment = (with_older / own_slope) * (with_older / older);
        if w < 1.0 && alignment.is_finite() { alignment.clamp(0.0, 1.0) } else { 1.0 }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Decision {
    pub alpha: f64,
    pub rho: f64,
    pub is_capped: bool,
    /// Whether to drop the momentum and stay put for this step.
    pub restarts: bool,
}

/// The running figures behind α. Their names are part of the checkpoint format.
#[derive(Clone, Copy, Debug, Default, RecordState)]
pub(super) struct Pace {
    pub updates: u64,
    /// What the probes ask for, before the limits on a single step. It is 0 until seeded.
    alpha: f64,
    /// The value of `updates` at the last probe.
    last_probe: u64,
    probed_slope: f64,
    probed_bend: f64,
    mean_slope: f64,
    mean_own_slope: f64,
    misalignment: f64,
    noisy_steps: f64,
    mean_length: f64,
}

impl Pace {
    pub(super) fn alpha(&self, first_lr: f64) -> f64 {
        if self.alpha > 0.0 { self.alpha } else { rate::unmeasured(first_lr) }
    }

    /// How much longer than usual this tensor's probe is. A tensor sees the curvature of all probes
    /// together, so they should be in the proportions of the steps. The root and the bounds keep a
    /// slow tensor from being drowned out.
    pub(super) fn probe_stretch(&self) -> f64 {
        if self.updates == 0 { 1.0 } else { (self.mean_length / USUAL_LENGTH).clamp(0.05, 20.0).sqrt() }
    }

    pub(super) fn recent_own_slope(&self) -> f64 {
        self.mean_own_slope
    }

    /// Sets α by hand, and forgets the probes.
    pub(super) fn fix_alpha(&mut self, alpha: f64) {
        (self.alpha, self.probed_slope, self.probed_bend) = (alpha, 0.0, 0.0);
    }

    /// Takes in one step, with `products` if it probed.
    pub(super) fn decide(
        &mut self,
        config: &VaFlowConfig,
        first_lr: f64,
        bearing: Bearing,
        products: Option<Products>,
    ) -> Decision {
        self.alpha = self.alpha(first_lr);
        if self.updates == 0 {
            self.mean_length = self.alpha;
        }
        self.updates += 1;
        let (noise, spread) = self.weigh_noise(bearing);
        let warmth = 1.0 / (1.0 + self.noisy_steps / COOLING_STEPS);

        let mut wanted = self.alpha;
        if let Some(products) = products {
            let steps = self.updates - std::mem::replace(&mut self.last_probe, self.updates);
            let smoothing = blend((CALM_SMOOTHING.powf(steps as f64), NOISY_SMOOTHING), noise);
            let bend = config.approach.bend(products).max(BEND_FLOOR * Approach::A.bend(products));
            self.probed_slope = smoothing * self.probed_slope + products.vv;
            self.probed_bend = smoothing * self.probed_bend + bend;
            let noisy_factor = blend(NOISY_RHO, 1.0 - warmth);
            let rho = config.rho * blend((1.0, noisy_factor), noise);
            wanted = config.approach.span(rho, self.probed_slope, self.probed_bend);
            self.alpha = wanted.min(GROWTH * self.alpha).min(config.max_alpha).max(f64::MIN_POSITIVE);
        }

        let size = SMALL_WEIGHT.max(bearing.len.sqrt().recip()) + bearing.rms_theta;
        let kick = KICK * size * warmth.powf(2.0 / 3.0).max(LEAST_KICK_SHARE) / spread.max(1.0).sqrt();
        let length = LENGTH_GROWTH * self.mean_length.max(LEAST_LENGTH * size);
        let alpha = self.alpha.min(config.max_alpha).min(kick.min(length) / bearing.rms_direction);
        let lead = (MOST_LEAD * (bearing.own_slope / bearing.slope).sqrt()).min(1.0);
        let alpha = alpha * blend((lead, 1.0), noise);
        self.mean_length = blend((alpha * bearing.rms_direction, self.mean_length), MEMORY);

        Decision {
            alpha,
            rho: if self.probed_slope > 0.0 {
                config.approach.rho(alpha, self.probed_slope, self.probed_bend)
            } else {
                0.0
            },
            is_capped: alpha < wanted || alpha == config.max_alpha,
            restarts: bearing.agreement < RESTART_COSINE * bearing.slope.sqrt() * bearing.own_slope.sqrt(),
        }
    }

    /// How noisy the gradients are, from 0 to 1, and g·Pg / m·Pm.
    ///
    /// Noise and oscillation both make the mean gradient much shorter than a single one, but only
    /// noise leaves each gradient at right angles to those before.
    fn weigh_noise(&mut self, bearing: Bearing) -> (f64, f64) {
        self.mean_slope = blend((bearing.slope, self.mean_slope), MEMORY);
        self.mean_own_slope = blend((bearing.own_slope, self.mean_own_slope), MEMORY);
        self.misalignment = blend((1.0 - bearing.alignment(), self.misalignment), MEMORY);
        let spread = if self.mean_slope > 0.0 { self.mean_own_slope / self.mean_slope } else { 1.0 };
        let noise = self.misalignment * ((spread - NOISE_RATIO.0) / (NOISE_RATIO.1 - NOISE_RATIO.0)).clamp(0.0, 1.0);
        self.noisy_steps += noise;
        (noise, spread)
    }
}

/// The value that lies `share` of the way from the first of `ends` to the second.
fn blend(ends: (f64, f64), share: f64) -> f64 {
    ends.0 + share * (ends.1 - ends.0)
}
