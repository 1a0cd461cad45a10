//! An ordinary step, and the three parts of one that probes.

use burn::prelude::*;

use super::buffers::{Buffers, Preconditioner};
use super::field::{Direction, age_squares};
use super::flat::cautious;
use super::ops::{Numbers, Stacked, added, bounded, dot, flush, squared_norm, stack, times, unstack, upload};
use crate::flow::Order;
use crate::optim::params::flatten;
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::constants::{LARGEST_CHANGE, LOOK_AHEAD};
use crate::optim::tensorwise::kernel::coefficients::{ages_in_each_step, needs_turn};
use crate::optim::tensorwise::kernel::inputs::{Flat, Inputs, Pair};
use crate::optim::tensorwise::terms::{Move, ProbeLength, Sums};

impl Buffers {
    pub fn step(&mut self, Inputs { config, theta, gradients, memories }: Inputs, moves: &[Move]) -> Flat {
        let direction = self.direction(config, &theta, stack(gradients, self.form), &memories);
        self.good_steps = Some(added(self.good_steps.take(), direction.is_good.clone()));
        self.descend(config, theta, direction, moves)
    }

    pub fn probe(
        mut self,
        Inputs { config, theta, gradients, memories }: Inputs,
        lengths: &[ProbeLength],
    ) -> (Probe, Flat) {
        let (precision, gradient) = (Precision::of(self.dtype), stack(gradients, self.form));
        let direction = self.direction(config, &theta, gradient.clone(), &memories);
        let theta = stack(theta, self.form);
        let (theta_theta, vv) = (squared_norm(&theta), squared_norm(&direction.v));

        let each = |part: fn(&ProbeLength) -> f64| upload(lengths.iter().map(part), &vv);
        let least = theta_theta.clone().sqrt() * config.base.probe_size_in(precision);
        let distance = least.max_pair(each(|length| length.wanted)).min_pair(each(|length| length.longest));
        let distance = times(distance.clamp_max(precision.huge()), lengths.iter().map(|length| length.share));
        let epsilon = distance / (vv.clone().sqrt() + precision.tiny());
        let points = unstack(direction.v.clone() * epsilon.clone() + theta);
        (Probe { buffers: self, gradient, direction, theta_theta, vv, epsilon, change: None }, points)
    }

    pub fn age(&mut self, config: &VaFlowWConfig, steps: u64) {
        self.momentum = self.momentum.take().map(flush);
        if let Preconditioner::Diagonal { squares, weight } = &mut self.preconditioner
            && !ages_in_each_step(config)
        {
            age_squares(squares, weight, config.beta_2.powf(steps as f64));
        }
    }

    /// u ← βu + (1 − β)v, and θ + σα(β⁴u + (1 − β⁴)v): Nesterov's step, looking four steps ahead.
    fn descend(&mut self, config: &VaFlowWConfig, theta: Flat, direction: Direction, moves: &[Move]) -> Flat {
        let (Direction { v, is_good }, beta) = (direction, config.base.momentum);
        let kept = beta.powi(LOOK_AHEAD);
        // In this order no pass over the tensor needs a copy of it.
        let weight = Some(kept * (1.0 - beta)).filter(|&weight| weight >= 1e-9);
        let lengths = times(is_good.clone(), moves.iter().map(|next| next.length * weight.unwrap_or(1.0)));
        let has_decay = moves.iter().any(|next| next.decay > 0.0);
        let left = has_decay.then(|| times(is_good, moves.iter().map(|next| -next.decay)) + 1.0);
        let theta = stack(theta, self.form);

        let momentum = self.momentum.take().map_or_else(|| -v.clone(), |momentum| momentum * beta - v.clone());
        self.momentum = Some(momentum.clone());
        let ahead = weight.into_iter().fold(v, |v, weight| v * ((1.0 - kept) / weight) - momentum.clone());
        let theta = match left {
            Some(left) if config.cautious_weight_decay => cautious(theta.clone(), theta * left, momentum),
            left => left.into_iter().fold(theta, Tensor::mul),
        };
        unstack(ahead * lengths + theta)
    }
}

#[derive(Clone, Debug)]
pub struct Probe {
    buffers: Buffers,
    gradient: Stacked,
    direction: Direction,
    theta_theta: Numbers,
    vv: Numbers,
    epsilon: Numbers,
    /// Δ: the first gradient less the second, once it is known and if the move needs it.
    change: Option<Stacked>,
}

impl Probe {
    pub fn sums(&mut self, config: &VaFlowWConfig, pair: Pair, edit: Option<[Flat; 2]>) -> Vec<Tensor<1>> {
        let Self { buffers, gradient, direction: Direction { v, .. }, .. } = &*self;
        let here = pair.here.map_or_else(|| gradient.clone(), |here| stack(here, buffers.form));
        let change = here.clone() - stack(pair.ahead, buffers.form);
        let zero = self.vv.zeros_like();
        let or_zero = |sum: Option<Numbers>| sum.unwrap_or_else(|| zero.clone());
        let sums = Sums {
            good_steps: or_zero(buffers.good_steps.clone()),
            theta_theta: self.theta_theta.clone(),
            vv: self.vv.clone(),
            epsilon: self.epsilon.clone(),
            gg: squared_norm(gradient),
            gv: dot(&here, v),
            change_change: squared_norm(&change),
            change_v: dot(&change, v),
            power: or_zero(buffers.mean_power()),
            vm: or_zero(buffers.momentum.as_ref().map(|momentum| dot(v, momentum))),
            mm: or_zero(buffers.momentum.as_ref().map(squared_norm)),
            turn_turn: or_zero(needs_turn(config).then(|| squared_norm(&self.turn(config, change.clone())))),
            edit_edit: or_zero(
                edit.map(|[now, left]| squared_norm(&(stack(now, buffers.form) - stack(left, buffers.form)))),
            ),
            tally: buffers.tally.clone().expect("the tally has this step"),
        };
        self.change = (config.base.order == Order::Second).then_some(change);
        sums.into_list().into_iter().map(flatten).collect()
    }

    pub fn redirected(self, other: Self) -> Self {
        Self { gradient: self.gradient, change: self.change, ..other }
    }

    pub fn close(mut self, config: &VaFlowWConfig, theta: Flat, moves: &[Move]) -> (Buffers, Flat) {
        let turn = self
            .change
            .take()
            .filter(|_| moves.iter().any(|next| next.turn > 0.0))
            .map(|change| self.turn(config, change));
        let Self { mut buffers, mut direction, gradient, .. } = self;
        buffers.clear();
        drop(gradient);
        if moves.iter().any(|next| next.restart > 0.0) {
            let along_v = times(direction.v.clone(), moves.iter().map(|next| next.restart));
            buffers.momentum = buffers.momentum.take().map(|momentum| momentum - along_v);
        }
        direction.v = turn.into_iter().fold(direction.v, |v, turn| v + times(turn, moves.iter().map(|next| next.turn)));
        let theta = buffers.descend(config, theta, direction, moves);
        (buffers, theta)
    }

    /// εa = PΔ: how the field changed along the probe.
    fn turn(&self, config: &VaFlowWConfig, change: Stacked) -> Stacked {
        let norm = |x: &Stacked| squared_norm(x).sqrt() + Precision::of(x.dtype()).tiny();
        let unit = norm(&self.gradient);
        let [field, turn] =
            [self.gradient.clone(), change].map(|x| self.buffers.precondition(config, x / unit.clone()));
        // A dead unit that the probe wakes has a Δ, but P has never seen it.
        bounded(turn * (self.vv.clone().sqrt() / norm(&field)), LARGEST_CHANGE)
    }
}
