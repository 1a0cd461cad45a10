//! From the slope and the curvature along v to α, and from α to a move.

use super::conditions::{Conditions, Plan};
use super::decline::Decline;
use super::finding::{Finding, Request, blend};
use super::means::Means;
use super::trust::Trust;
use crate::flow::{Order, Products};
use crate::optim::tensorwise::constants::{
    COOLING_STEPS, FIRST_PROBES, GAIN, GROWTH, LARGEST_GROWTH, LOOK_AHEAD, MEMORY, OVERREACH, PROBE_MEMORY,
    PROBE_SHARE, SAFE_SHARE, SCHEDULE_SLACK, largest_square,
};
use crate::optim::tensorwise::terms::{Figures, Move, Outcome, ProbeLength, Sums};

#[derive(Clone, Copy, Debug, Default)]
pub struct StepSize {
    /// 0 until the first second evaluation.
    pub alpha: f64,
    /// Whether a limit holds α below what the probes ask for.
    pub is_capped: bool,
    /// The number of second evaluations so far, good or not.
    pub probes: u64,
    /// As last read.
    pub rms_theta: f64,
    /// s
    pub slope: f64,
    /// b
    pub curvature: f64,
    /// c
    pub cosine: f64,
    /// p at the last measurement.
    pub power: f64,
    /// T: the steps in which the momentum has pointed uphill.
    pub overshoots: f64,
    pub trust: Trust,
    pub decline: Decline,
}

impl StepSize {
    /// The steps from the last probe to the next. After the first probes, each gap is one step longer than the last.
    pub fn gap(&self, longest: u64) -> u64 {
        (self.probes + 2).saturating_sub(FIRST_PROBES).clamp(1, longest)
    }

    /// What the running mean square p keeps in this step.
    ///
    /// Where c is near ±1 there is no noise to average, and a p that lagged would shorten v, and so inflate α. But
    /// without a minimum ahead, as on a quantile loss, only a long memory weighs rare large gradients rightly.
    pub fn memory(&self, at: &Conditions) -> f64 {
        let cosine = if at.fixed_alpha.is_none() && self.trust.sees_minimum { self.cosine } else { 0.0 };
        MEMORY * (1.0 - cosine.powi(2))
    }

    /// A tensor feels the probes of all others too, so whoever probes further gets the longer step.
    /// If the length followed α or θ, one tensor would crowd out the rest. So its rms is the same for all,
    /// as far as their sizes allow. Even at a tiny `lr` it is as long as the largest weights need against rounding.
    pub fn probe_length(&self, at: &Conditions, plan: Plan) -> ProbeLength {
        let (probe_size, root_len) = (at.config.probe_size_in(at.precision), (at.len as f64).sqrt());
        let of_largest = at.means.map_or(0.0, |means| probe_size * means.largest_rms);
        let common = (PROBE_SHARE * at.full_rate).max(of_largest).min(SAFE_SHARE * (self.rms_theta + self.alpha));
        ProbeLength {
            wanted: at.config.substeps.map_or(common, |substeps| self.alpha / substeps) * root_len,
            // Before the first α, a θ of 0 has only `lr` for a scale.
            at_zero: probe_size * at.full_rate * root_len,
            share: if plan == Plan::Probe { at.retreat() } else { 0.0 },
        }
    }

    /// Takes in a second evaluation, `steps` steps after the last. If anything is not finite, it only counts.
    pub fn measure(&mut self, at: &Conditions, plan: Plan, sums: Sums<f64>, steps: u64) -> Option<(Move, Outcome)> {
        self.probes += 1;
        let Sums { theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vm, mm, turn_turn, .. } = sums;
        if !sums.into_list().into_iter().all(f64::is_finite) || gg.max(change_change) >= largest_square(at.precision) {
            return None;
        }
        let (len, approach, slope) = (at.len as f64, at.config.approach, -gv);
        self.start(at, (theta_theta / len).sqrt());
        let products = Products::from_change(slope, -change_v, slope * turn_turn / vv, epsilon);
        let is_measured = plan == Plan::Probe && at.fixed_alpha.is_none() && slope > 0.0 && products.are_finite();
        if is_measured {
            let cosine = if mm > 0.0 { -vm / (vv * mm).sqrt() } else { 0.0 };
            let (curvature, is_convex, length) =
                (approach.curvature(products), change_v < 0.0, epsilon * (vv / len).sqrt());
            self.update(at, Finding { slope, curvature, is_convex, cosine, power, gg, length, steps: steps as f64 });
        }

        let (alpha, mut next) = (self.applied_alpha(at), self.next_move(at));
        if is_measured && at.config.order == Order::Second {
            // v + ½αa, with the second term held to half the length of the first.
            next.turn = 0.5 * next.length.min(epsilon * (vv / turn_turn).sqrt()) / epsilon;
        }
        if is_measured && self.trust.sees_minimum && vm > 0.0 {
            // The momentum has passed the minimum, so it loses its part along v.
            next.restart = vm / vv;
        }
        let rho = approach.rho(alpha, self.slope, self.curvature);
        let figures = is_measured.then_some(Figures { alpha, n_star: alpha / epsilon, rho });
        let is_capped = self.is_applied_capped(at);
        Some((next, Outcome { figures, is_capped, gradient_power: gg / len, change_power: change_change / len }))
    }

    /// α′, before σ scales it.
    pub fn applied_alpha(&self, at: &Conditions) -> f64 {
        match (at.fixed_alpha, at.means) {
            (Some(alpha), _) => alpha.min(at.config.max_alpha),
            (None, Some(means)) => means.pull(self.alpha),
            (None, None) => self.alpha,
        }
    }

    pub fn is_applied_capped(&self, at: &Conditions) -> bool {
        at.fixed_alpha.map_or(self.is_capped, |alpha| alpha > at.config.max_alpha)
    }

    /// The move with the α at hand.
    ///
    /// AdamW's steps and its decay both follow `lr`, so a step that is longer than `lr` decays as much more. And at
    /// the same length, whitened steps make a matrix grow further than Adam's, so its decay rises with its mean square.
    /// Both tell the same excess, so the larger counts. Steps that make up for a schedule take the decay along.
    pub fn next_move(&self, at: &Conditions) -> Move {
        let alpha = self.applied_alpha(at);
        let (excess, cooling) =
            if at.fixed_alpha.is_some() { (1.0, 1.0) } else { (alpha / at.full_rate, self.cooling(at)) };
        let growth = (self.rms_theta / self.trust.first_rms.max(at.precision.tiny())).powi(2);
        let growth = at.shorter_side.map_or(1.0, |_| growth.min(LARGEST_GROWTH));
        let pace = excess.max(cooling.max(1.0) * growth).max(1.0);
        Move { length: at.share * alpha, decay: (pace * at.decay).min(1.0), ..Move::default() }
    }

    /// Its part in the model's means, once a probe has measured it.
    pub fn means(&self, len: usize) -> Option<Means> {
        let (cosine, gg, largest_rms) = (self.cosine, self.trust.drift.gg, self.rms_theta);
        (self.slope > 0.0).then(|| Means { len: len as f64, log_alpha: self.alpha.ln(), cosine, gg, largest_rms })
    }

    /// Drops all that the probes have found, and starts from `alpha`.
    pub fn forget(&mut self, alpha: f64) {
        let Self { probes, rms_theta, trust, .. } = *self;
        *self = Self { alpha, probes, rms_theta, trust: Trust::new(trust.first_rms), ..Self::default() };
    }

    /// Takes in the size of θ, from which the first α is guessed.
    fn start(&mut self, at: &Conditions, rms_theta: f64) {
        if self.alpha == 0.0 {
            let guess = if rms_theta > at.precision.tiny() { SAFE_SHARE * rms_theta } else { at.full_rate };
            self.alpha = guess.min(at.config.max_alpha);
            if self.rms_theta == 0.0 {
                self.trust = Trust::new(rms_theta);
            }
        }
        self.rms_theta = rms_theta;
    }

    fn update(&mut self, at: &Conditions, probe: Finding) {
        let power_ratio = probe.power / std::mem::replace(&mut self.power, probe.power);
        self.cosine = blend(probe.cosine, self.cosine, PROBE_MEMORY);
        // Slopes from when the gradient was larger would keep α too large, so they fade at least as fast.
        // Nor may one huge curvature hold α down while the gradients show that the steps fall short.
        let keep = PROBE_MEMORY.min(power_ratio).min(1.0 - self.cosine.max(0.0).powi(2));
        self.slope = keep * self.slope + probe.slope;
        self.curvature = keep * self.curvature + probe.curvature;
        if self.cosine < 0.0 {
            self.overshoots += probe.steps;
        }

        // The gradients of a small tensor agree by chance, so those of the whole model must agree too.
        let agreement = at.means.map_or(self.cosine, |means| means.cosine.min(self.cosine)).max(0.0);
        let wanted = at.config.approach.span(self.rho(at, agreement), self.slope, self.curvature);

        self.trust.update(at, &probe, Request { alpha: self.alpha, wanted, cosine: self.cosine, agreement });
        let by_trust = self.trust.radius * self.decline.update(probe.gg, power_ratio, at.precision);
        let by_growth = (GROWTH * self.alpha).max(probe.length);
        let limit = by_trust.min(self.trust.limit_by_size(at, self.rms_theta)).min(by_growth).min(at.config.max_alpha);
        self.alpha = wanted.min(limit).max(f64::MIN_POSITIVE);
        self.is_capped = wanted > limit;
    }

    /// ρ′. Under noise it follows Kesten's rule: it falls for good while the steps overshoot, as far as the schedule has
    /// not done that. The part of v that the momentum foretold is not noise. It aims beyond what is stable, so that
    /// the steps lengthen until the gradients stop agreeing.
    fn rho(&self, at: &Conditions, agreement: f64) -> f64 {
        at.config.rho
            * blend(GAIN * self.cooling(at), OVERREACH * stability_limit(at.config.momentum), agreement.powi(2))
    }

    /// K: the factor on ρ under noise. Above 1 it makes up for a schedule that has cooled sooner than the steps overshot.
    fn cooling(&self, at: &Conditions) -> f64 {
        ((1.0 + self.overshoots / COOLING_STEPS).powf(-0.5) / at.schedule).min(SCHEDULE_SLACK)
    }
}

/// The α·b/s at which a quadratic begins to oscillate under the momentum `beta`.
fn stability_limit(beta: f64) -> f64 {
    let kept = beta.powi(LOOK_AHEAD);
    2.0 / (1.0 - kept + kept * (1.0 - beta) / (1.0 + beta))
}
