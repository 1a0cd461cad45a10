//! The default step: approach B on each batch's own field, with momentum as a filter behind it.

use burn::prelude::*;

use super::constants::LOOK_AHEAD;
use super::decay;
use super::field::{Direction, Metric, Preconditioner, clip};
use super::guard::{flush, largest_square};
use super::scale::scale;
use super::step_size::{Finding, StepSize};
use super::sums::Sums;
use super::terms::{Conditions, Evaluations, Figures, Update};
use crate::flow::{Approach, Order, Products};
use crate::optim::sums::{dot, squared_norm};

#[derive(Clone, Debug)]
pub struct DefaultStep {
    pub preconditioner: Preconditioner,
    /// The decaying sum of −v, which is −u/(1 − β) for the running mean u of v.
    pub momentum: Option<Tensor<1>>,
    pub size: StepSize,
}

/// The first half of a step with two evaluations. It enters the state only if the second is good too.
#[derive(Clone, Debug)]
pub struct Opening {
    preconditioner: Preconditioner,
    direction: Direction,
    theta_theta: Tensor<1>,
    vv: Tensor<1>,
    epsilon: Tensor<1>,
}

impl DefaultStep {
    pub fn new(preconditioner: Preconditioner) -> Self {
        Self { preconditioner, momentum: None, size: StepSize::default() }
    }

    /// A step with the α at hand, which reads nothing from the device. It gives θ and [`Direction::is_good`].
    pub fn coast(&mut self, at: &Conditions, theta: Tensor<1>, gradient: Tensor<1>) -> (Tensor<1>, Tensor<1>) {
        let direction = self.preconditioner.advance(at, gradient, self.cosine(at));
        let is_good = direction.is_good.clone();
        (self.descend(at, theta, direction), is_good)
    }

    /// u ← βu + (1 − β)v, and θ + α(β⁴u + (1 − β⁴)v): Nesterov's step, looking four steps ahead.
    fn descend(&mut self, at: &Conditions, theta: Tensor<1>, Direction { v, is_good }: Direction) -> Tensor<1> {
        let (beta, alpha) = (at.config.momentum, self.alpha(at));
        let momentum = self.momentum.take().map_or_else(|| -v.clone(), |momentum| momentum * beta - v.clone());
        self.momentum = Some(momentum.clone());
        let kept = beta.powi(LOOK_AHEAD);
        // In this order no pass over the tensor needs a copy of it.
        let (ahead, length) = match kept * (1.0 - beta) {
            weight if weight < 1e-9 => (v, at.share * alpha),
            weight => (v * ((1.0 - kept) / weight) - momentum, at.share * alpha * weight),
        };
        let decay = decay::share(at, alpha, &self.size, self.preconditioner.is_whitened());
        let theta = if decay > 0.0 { scale(theta, is_good.clone() * -decay + 1.0) } else { theta };
        theta + scale(ahead, is_good * length)
    }

    pub fn alpha(&self, at: &Conditions) -> f64 {
        match (at.fixed_alpha, at.pool) {
            (Some(alpha), _) => alpha.min(at.config.max_alpha),
            (None, Some(pool)) => pool.temper(self.size.alpha),
            (None, None) => self.size.alpha,
        }
    }

    /// Without a minimum ahead, as on a quantile loss, only a long memory weighs rare large gradients rightly.
    fn cosine(&self, at: &Conditions) -> f64 {
        if at.fixed_alpha.is_none() && self.size.trust.sees_minimum { self.size.cosine } else { 0.0 }
    }

    /// v and ε at θ.
    pub fn open(&self, at: &Conditions, theta: &Tensor<1>, gradient: Tensor<1>) -> Opening {
        let mut preconditioner = self.preconditioner.clone();
        let direction = preconditioner.advance(at, gradient, self.cosine(at));
        let (theta_theta, vv) = (squared_norm(theta), squared_norm(&direction.v));
        // A probe must stand out from the rounding of θ. Before the first α, a θ of 0 has only `lr` for a scale.
        let (least_share, root_len) = (at.probe_size(), (at.len as f64).sqrt());
        let distance = (theta_theta.clone().sqrt() * least_share).clamp_min(self.size.probe_length(at) * root_len);
        let distance = distance.clone().mask_fill(distance.equal_scalar(0.0), least_share * at.full_rate * root_len);
        let epsilon =
            distance.clamp_max(at.precision.huge()) * at.retreat() / (vv.clone().sqrt() + at.precision.tiny());
        Opening { preconditioner, direction, theta_theta, vv, epsilon }
    }

    /// The sums that [`update`](Self::update) needs.
    pub fn sums(&self, at: &Conditions, opening: &Opening, seen: &Evaluations) -> Vec<Tensor<1>> {
        let Opening { preconditioner, direction: Direction { v, .. }, theta_theta, vv, epsilon } = opening;
        let [vu, uu] = self.momentum.as_ref().map_or([None, None], |u| [dot(v, u), squared_norm(u)].map(Some));
        let needs_turn = at.config.approach != Approach::B || at.config.order == Order::Second;
        let turn_turn = needs_turn.then(|| squared_norm(&opening.turn(at, seen)));
        let [gg, change_change] = [&seen.gradient, &seen.change].map(squared_norm);
        let [gv, change_v] = [&seen.gradient, &seen.change].map(|x| dot(x, v));
        let power = preconditioner.power.sum.clone();
        let [power, vu, uu, turn_turn] = [power, vu, uu, turn_turn].map(|sum| sum.unwrap_or_else(|| vv.zeros_like()));
        let [theta_theta, vv, epsilon] = [theta_theta, vv, epsilon].map(Tensor::clone);
        Sums { theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vu, uu, turn_turn }.into_list()
    }

    /// A step with a new α, `steps` steps after the last. If anything is not finite, it only counts, and gives `None`.
    pub fn update(
        &mut self,
        at: &Conditions,
        opening: Opening,
        seen: Evaluations,
        sums: &[f64],
        steps: u64,
    ) -> Option<Update> {
        self.size.probes += 1;
        let Sums { theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vu, uu, turn_turn } =
            Sums::from_list(sums)?;
        if gg.max(change_change) >= largest_square(at.precision) {
            return None;
        }
        let (len, approach, slope) = (at.len as f64, at.config.approach, -gv);
        let products = Products::from_change(slope, -change_v, slope * turn_turn / vv, epsilon);
        let is_measured = seen.has_probed && at.fixed_alpha.is_none() && slope > 0.0 && products.are_finite();
        let measurement = is_measured.then(|| Finding {
            slope,
            bend: approach.bend(products),
            is_convex: change_v < 0.0,
            cosine: if uu > 0.0 { -vu / (vv * uu).sqrt() } else { 0.0 },
            power: power / opening.preconditioner.power.weight,
            squared_norm: gg,
            length: epsilon * (vv / len).sqrt(),
            steps: steps as f64,
            shorter_side: self.preconditioner.shorter_side(),
        });
        self.size.update(at, (theta_theta / len).sqrt(), measurement);

        let alpha = self.alpha(at);
        let mut direction = opening.direction.clone();
        if is_measured && at.config.order == Order::Second {
            // v + ½αa, with the second term held to half the length of the first.
            let time = (at.share * alpha).min(epsilon * (vv / turn_turn).sqrt());
            direction.v = direction.v + opening.turn(at, &seen) * (0.5 * time / epsilon);
        }
        if is_measured && self.size.trust.sees_minimum && vu > 0.0 {
            // The momentum has passed the minimum, so it loses its part along v.
            self.momentum = self.momentum.take().map(|momentum| momentum - opening.direction.v.clone() * (vu / vv));
        }
        let theta = self.descend(at, seen.theta, direction);
        self.preconditioner = opening.preconditioner;
        let rho = approach.rho(alpha, self.size.slope, self.size.bend);
        let figures = is_measured.then_some(Figures { alpha, n_star: alpha / epsilon, rho });
        let is_capped = self.is_capped(at);
        Some(Update { theta, figures, is_capped, gradient_power: gg / len, change_power: change_change / len })
    }

    pub fn is_capped(&self, at: &Conditions) -> bool {
        at.fixed_alpha.map_or(self.size.is_capped, |alpha| alpha > at.config.max_alpha)
    }

    /// The work that is done once for `steps` steps, which may be up to a hundred.
    pub fn age(&mut self, at: &Conditions, steps: u64) {
        self.momentum = self.momentum.take().map(flush);
        if let Metric::Diagonal(diagonal) = &mut self.preconditioner.metric {
            diagonal.age(steps, at.precision);
        }
    }
}

impl Opening {
    /// θ + εv
    pub fn probe_point(&self, theta: Tensor<1>) -> Tensor<1> {
        theta + scale(self.direction.v.clone(), self.epsilon.clone())
    }

    /// εa = PΔ: how the field changed along the probe.
    fn turn(&self, at: &Conditions, seen: &Evaluations) -> Tensor<1> {
        let norm = |x: &Tensor<1>| squared_norm(x).sqrt() + at.precision.tiny();
        let unit = norm(&seen.gradient);
        let [field, turn] = [&seen.gradient, &seen.change].map(|x| self.preconditioner.apply(x.clone() / unit.clone()));
        // A dead unit that the probe wakes has a Δ, but P has never seen it.
        clip(turn * (self.vv.clone().sqrt() / norm(&field)))
    }
}
