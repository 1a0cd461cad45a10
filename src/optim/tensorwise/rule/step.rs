//! The default step: approach B on each batch's own field, with momentum as a filter behind it.

use burn::prelude::*;

use super::field::{Direction, Metric, Preconditioner};
use super::guard::{flush, largest_square};
use super::scale::scale;
use super::step_size::{Measurement, StepSize};
use super::terms::{Conditions, Evaluations, Figures, Update};
use super::whitened::clip;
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
        let direction = self.preconditioner.advance(at, gradient);
        let is_good = direction.is_good.clone();
        (self.descend(at, theta, direction), is_good)
    }

    /// u ← βu + (1 − β)v, and θ + α(β²u + (1 − β²)v): Nesterov's step, looking two steps ahead.
    fn descend(&mut self, at: &Conditions, theta: Tensor<1>, Direction { v, is_good }: Direction) -> Tensor<1> {
        let (beta, alpha) = (at.config.momentum, at.share * self.alpha(at));
        let momentum = self.momentum.take().map_or_else(|| -v.clone(), |momentum| momentum * beta - v.clone());
        self.momentum = Some(momentum.clone());
        // In this order no pass over the tensor needs a copy of it.
        let (ahead, length) = match beta * beta * (1.0 - beta) {
            weight if weight < 1e-9 => (v, alpha),
            weight => (v * ((1.0 - beta * beta) / weight) - momentum, alpha * weight),
        };
        let theta = if at.decay > 0.0 { scale(theta, is_good.clone() * -at.decay + 1.0) } else { theta };
        theta + scale(ahead, is_good * length)
    }

    pub fn alpha(&self, at: &Conditions) -> f64 {
        at.fixed_alpha.map_or(self.size.alpha, |alpha| alpha.min(at.config.max_alpha))
    }

    /// v and ε at θ.
    pub fn open(&self, at: &Conditions, theta: &Tensor<1>, gradient: Tensor<1>) -> Opening {
        let mut preconditioner = self.preconditioner.clone();
        let direction = preconditioner.advance(at, gradient);
        let (theta_theta, vv) = (squared_norm(theta), squared_norm(&direction.v));
        // A probe must stand out from the rounding of θ. Before the first α, a θ of 0 has only `lr` for a scale.
        let (least_share, root_len) =
            (at.config.probe_size.unwrap_or(at.precision.probe_size()), (at.len as f64).sqrt());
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
        let (power, used_share) = (preconditioner.power.sum.clone(), preconditioner.used_share(&seen.gradient));
        let zero = vv.zeros_like();
        let optional = [power, vu, uu, turn_turn, used_share].map(|sum| sum.unwrap_or_else(|| zero.clone()));
        let sums = [theta_theta.clone(), vv.clone(), epsilon.clone(), gg, change_change, gv, change_v];
        sums.into_iter().chain(optional).collect()
    }

    /// A step with a new α, `steps` steps after the last. If anything is not finite, it gives `None` and changes nothing.
    pub fn update(
        &mut self,
        at: &Conditions,
        opening: Opening,
        seen: Evaluations,
        sums: &[f64],
        steps: u64,
    ) -> Option<Update> {
        let &[theta_theta, vv, epsilon, gg, change_change, gv, change_v, power, vu, uu, turn_turn, used_share] = sums
        else {
            return None;
        };
        if !sums.iter().all(|sum| sum.is_finite()) || gg.max(change_change) >= largest_square(at.precision) {
            return None;
        }
        let (len, approach, slope) = (at.len as f64, at.config.approach, -gv);
        let products = Products::from_change(slope, -change_v, slope * turn_turn / vv, epsilon);
        let is_measured = seen.has_probed && at.fixed_alpha.is_none() && slope > 0.0 && products.are_finite();
        let measurement = is_measured.then(|| Measurement {
            slope,
            bend: approach.bend(products),
            cosine: if uu > 0.0 { -vu / (vv * uu).sqrt() } else { 0.0 },
            power: power / opening.preconditioner.power.weight,
            squared_norm: gg,
            length: epsilon * (vv / len).sqrt(),
            steps: steps as f64,
        });
        self.size.update(at, (theta_theta / len).sqrt(), measurement);

        let alpha = self.alpha(at);
        let mut direction = opening.direction.clone();
        if is_measured && at.config.order == Order::Second {
            // v + ½αa, with the second term held to half the length of the first.
            let time = (at.share * alpha).min(epsilon * (vv / turn_turn).sqrt());
            direction.v = direction.v + opening.turn(at, &seen) * (0.5 * time / epsilon);
        }
        let theta = self.descend(at, seen.theta, direction);
        self.preconditioner = opening.preconditioner;
        self.preconditioner.note(used_share);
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
