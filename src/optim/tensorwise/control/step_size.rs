//! From the slope and the curvature along v to α, and from α to a move.

use super::conditions::{Conditions, Plan};
use super::cooling::Cooling;
use super::decline::Decline;
use super::estimate::{Estimate, Finding};
use super::means::Means;
use super::radius::Radius;
use super::spikes::Spikes;
use crate::flow::{Order, Products};
use crate::optim::tensorwise::constants::{
    FIRST_PROBES, GAIN, HORIZON, LARGEST_GROWTH, LOOK_AHEAD, MEMORY, OVERREACH, PROBE_SHARE, largest_square,
};
use crate::optim::tensorwise::terms::{AlphaSource, Figures, Move, Outcome, ProbeLength, Sums};

/// The fractional parts of its multiples are as far from periodic as any can be.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

#[derive(Clone, Copy, Debug, Default)]
pub struct StepSize {
    /// α*: what the probes ask for. It is 0 until the first second evaluation, and huge until one has measured it.
    pub measured: f64,
    /// The number of second evaluations so far, good or not.
    pub probes: u64,
    /// As last read, and at the first step.
    pub rms_theta: f64,
    pub first_rms: f64,
    /// Whether the probes show a minimum ahead.
    pub sees_minimum: bool,
    pub estimate: Estimate,
    pub cooling: Cooling,
    pub radius: Radius,
    pub spikes: Spikes,
    pub decline: Decline,
}

impl StepSize {
    /// The steps from the last probe to the next. After the first probes, each gap is one step longer than the last.
    /// The mean of the longest ones is irrational, so no period in the data can lock onto them.
    pub fn gap(&self, longest: u64) -> u64 {
        let longest = longest - u64::from((self.probes as f64 * GOLDEN_RATIO).fract() < GOLDEN_RATIO);
        (self.probes + 2).saturating_sub(FIRST_PROBES).min(longest).max(1)
    }

    /// What the running mean square p keeps in this step.
    ///
    /// Where c is near ±1 there is no noise to average, and a p that lagged would shorten v, and so inflate α. But
    /// without a minimum ahead, as on a quantile loss, only a longer memory weighs large gradients rightly.
    pub fn memory(&self, at: &Conditions) -> f64 {
        let cosine = if self.sees_minimum && at.fixed_alpha.is_none() { self.estimate.cosine } else { 0.0 };
        self.spikes.keep().unwrap_or(MEMORY * (1.0 - cosine.powi(2)))
    }

    /// A tensor feels the probes of all others too, so whoever probes further gets the longer step.
    /// If the length followed α or θ, one tensor would crowd out the rest. So its rms is the same for all,
    /// as far as their steps allow. Even at a tiny `lr` it is as long as the largest weights need against rounding.
    pub fn probe_length(&self, at: &Conditions, plan: Plan) -> ProbeLength {
        let (config, root_len, (alpha, _)) = (at.config, (at.len as f64).sqrt(), self.alpha(at));
        let common = at.means.map_or(PROBE_SHARE * at.rate, |means| {
            (PROBE_SHARE * means.log_rate.exp()).max(config.probe_size_in(at.precision) * means.largest_rms)
        });
        let common = at.half.map_or(common, |half| common.max(half.probe_size() * self.rms_theta));
        // One large element sets rms θ, and a probe that followed it could ruin the small ones.
        let longest = config.probe_size.map_or(alpha.max(at.rate) * root_len, |_| at.precision.huge());
        ProbeLength {
            wanted: config.substeps.map_or(common, |substeps| alpha / substeps) * root_len,
            longest,
            share: if plan == Plan::Probe { at.retreat() } else { 0.0 },
        }
    }

    /// Takes in a second evaluation, `steps` steps after the last. If anything is not finite, it only counts.
    pub fn measure(&mut self, at: &Conditions, plan: Plan, sums: Sums<f64>, steps: u64) -> Option<(Move, Outcome)> {
        self.probes += 1;
        let Sums { theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vm, mm, turn_turn, tally, .. } =
            sums;
        if !sums.into_list().into_iter().all(f64::is_finite) || gg.max(change_change) >= largest_square(at.precision) {
            return None;
        }
        let (len, approach, slope) = (at.len as f64, at.config.approach, -gv);
        self.start(at, (theta_theta / len).sqrt());
        self.spikes.update(tally.spike, steps);
        let products = Products::from_change(slope, -change_v, slope * turn_turn / vv, epsilon);
        let is_measured = plan == Plan::Probe && at.fixed_alpha.is_none() && slope > 0.0 && products.are_finite();
        if is_measured {
            let (curvature, is_convex, steps) = (approach.curvature(products), change_v < 0.0, steps as f64);
            let norms = (steps * tally.vv * len * mm).sqrt();
            let cosine = if norms > 0.0 { (-tally.vm / norms).clamp(-1.0, 1.0) } else { 0.0 };
            self.update(at, &Finding { slope, curvature, is_convex, power, steps, cosine, gg });
        }

        let ((alpha, _), mut next) = (self.alpha(at), self.next_move(at));
        if is_measured && at.config.order == Order::Second {
            // v + ½αa, with the second term held to half the length of the first.
            next.turn = 0.5 * next.length.min(epsilon * (vv / turn_turn).sqrt()) / epsilon;
        }
        if is_measured && self.sees_minimum && vm > 0.0 {
            // The momentum has passed the minimum, so it loses its part along v.
            next.restart = vm / vv;
        }
        let rho = approach.rho(alpha, self.estimate.slope, self.estimate.curvature);
        let figures = is_measured.then_some(Figures { n_star: alpha / epsilon, rho, ..Figures::default() });
        Some((next, Outcome { figures, gradient_power: gg / len, change_power: change_change / len }))
    }

    /// The move with the α at hand.
    ///
    /// AdamW's steps and its decay both follow `lr`, so a step that is longer than `lr` decays as much more. And at
    /// the same length, whitened steps make a matrix grow further than Adam's, so its decay rises with its mean square.
    /// Both tell the same excess, so the larger counts.
    pub fn next_move(&self, at: &Conditions) -> Move {
        let (alpha, _) = self.alpha(at);
        let excess = if at.fixed_alpha.is_some() { 1.0 } else { alpha / at.rate };
        let growth = (self.rms_theta / self.first_rms.max(at.precision.tiny())).powi(2);
        let growth = at.shorter_side.map_or(1.0, |_| growth.min(LARGEST_GROWTH));
        let pace = excess.max(growth).max(1.0);
        Move { length: at.schedule * alpha, decay: (pace * at.decay).min(1.0), ..Move::default() }
    }

    /// Its part in the model's means, once a probe has measured it.
    pub fn means(&self, len: usize, rate: f64) -> Option<Means> {
        (self.estimate.slope > 0.0).then(|| Means { len: len as f64, log_rate: rate.ln(), largest_rms: self.rms_theta })
    }

    /// Drops what the probes have found, so that α starts from the rate again.
    pub fn forget(&mut self, at: &Conditions) {
        (self.estimate, self.radius, self.sees_minimum) = Default::default();
        self.measured = at.precision.huge();
    }

    fn start(&mut self, at: &Conditions, rms_theta: f64) {
        if self.measured == 0.0 {
            self.measured = at.precision.huge();
            if self.rms_theta == 0.0 {
                self.first_rms = rms_theta;
            }
        }
        self.rms_theta = rms_theta;
    }

    fn update(&mut self, at: &Conditions, probe: &Finding) {
        let ((alpha, source), slope_before) = (self.alpha(at), self.estimate.slope);
        self.estimate.update(probe);
        let Estimate { slope, curvature, cosine, .. } = self.estimate;
        if slope_before > 0.0 {
            self.cooling.rescale(slope / slope_before, at.steps);
        }
        // Steps that wait for evidence say nothing of whether the measured ones overshoot.
        if cosine < 0.0 && !matches!(source, AlphaSource::Radius | AlphaSource::SafeStep | AlphaSource::Rest) {
            self.cooling.overshoots += probe.steps;
        }
        let measured = at.config.approach.span(self.rho(at, cosine.max(0.0)), slope, curvature);
        self.measured = measured.clamp(f64::MIN_POSITIVE, at.precision.huge());

        self.decline.update(probe.gg, self.spikes.keep().map_or(0.0, |keep| keep.powf(probe.steps)));
        let is_straight = probe.slope > HORIZON * self.limit_by_size(at) * probe.curvature;
        if !at.is_rising {
            self.radius.update(at, probe, is_straight, at.schedule * alpha);
        }
        self.sees_minimum = !is_straight && self.estimate.signed_curvature > 0.0;
    }

    /// ρ′. Under noise it cools. The part of v that the momentum foretold is not noise. It aims beyond what is stable,
    /// so that the steps lengthen until the gradients stop agreeing.
    fn rho(&self, at: &Conditions, agreement: f64) -> f64 {
        let (noisy, steady) = (GAIN * self.cooling.factor(), OVERREACH * stability_limit(at.config.momentum));
        at.config.rho * (noisy + agreement.powi(2) * (steady - noisy))
    }
}

/// The α·b/s at which a quadratic begins to oscillate under the momentum `beta`.
fn stability_limit(beta: f64) -> f64 {
    let kept = beta.powi(LOOK_AHEAD);
    2.0 / (1.0 - kept + kept * (1.0 - beta) / (1.0 + beta))
}
