//! The kernel's interface: an ordinary step, and the three parts of one that probes.

use burn::prelude::*;

use super::buffers::{Buffers, Preconditioner};
use super::field::{Direction, age_squares, ages_in_each_step};
use super::ops::{
    Guarded, Numbers, Stacked, added, bounded, clip, dot, flush, guard, join, scale, squared_norm, stack, times,
    unstack, upload,
};
use crate::flow::{Approach, Order};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::{VaFlowConfig, VaFlowWConfig};
use crate::optim::tensorwise::constants::{LARGEST_CHANGE, LOOK_AHEAD, largest_square};
use crate::optim::tensorwise::terms::{Move, ProbeLength, Sums};

/// One flat tensor for each of a stack's.
pub type Flat = Vec<Tensor<1>>;

/// What a step begins with.
pub struct Inputs<'a> {
    pub config: &'a VaFlowWConfig,
    pub theta: Flat,
    pub gradients: Flat,
    /// What each p keeps.
    pub memories: Vec<f64>,
}

/// The gradients whose difference is a probe's Δ.
pub struct Pair {
    /// At θ, if the step's own gradient cannot serve because its dropout masks cannot be had again.
    pub here: Option<Flat>,
    /// At θ + εv.
    pub ahead: Flat,
}

impl Buffers {
    /// A step without a probe, which gives the new θ.
    pub fn step(&mut self, Inputs { config, theta, gradients, memories }: Inputs, moves: &[Move]) -> Flat {
        let direction = self.direction(config, &theta, stack(gradients, self.form), &memories);
        self.good_steps = Some(added(self.good_steps.take(), direction.is_good.clone()));
        self.descend(config, theta, direction, moves)
    }

    /// Finds v and ε, and gives the points θ + εv.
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
        let points = unstack(scale(direction.v.clone(), epsilon.clone()) + theta);
        (Probe { buffers: self, gradient, direction, theta_theta, vv, epsilon, change: None }, points)
    }

    /// The work that is done once for `steps` steps, which may be up to a hundred.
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
            Some(left) if config.cautious_weight_decay => cautious(theta.clone(), scale(theta, left), momentum),
            left => left.into_iter().fold(theta, scale),
        };
        unstack(scale(ahead, lengths) + theta)
    }
}

/// A step with two evaluations. It works on a copy of the buffers, so one that fails leaves no trace.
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
    /// Takes in the probe's gradients, and gives all that the control must read. `edit` is θ as it is, and as
    /// the last step left it.
    pub fn sums(&mut self, config: &VaFlowWConfig, pair: Pair, edit: Option<[Flat; 2]>) -> Sums<Numbers> {
        let Self { buffers, gradient, direction: Direction { v, .. }, .. } = &*self;
        let here = pair.here.map_or_else(|| gradient.clone(), |here| stack(here, buffers.form));
        let change = here.clone() - stack(pair.ahead, buffers.form);
        let zero = self.vv.zeros_like();
        let or_zero = |sum: Option<Numbers>| sum.unwrap_or_else(|| zero.clone());
        let needs_turn = config.base.approach != Approach::B || config.base.order == Order::Second;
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
            turn_turn: or_zero(needs_turn.then(|| squared_norm(&self.turn(config, change.clone())))),
            edit_edit: or_zero(
                edit.map(|[now, left]| squared_norm(&(stack(now, buffers.form) - stack(left, buffers.form)))),
            ),
            tally: buffers.tally.clone().expect("the tally has this step"),
        };
        self.change = (config.base.order == Order::Second).then_some(change);
        sums
    }

    /// This probe's findings for the field of `other`, which is from an edited gradient.
    pub fn redirected(self, other: Self) -> Self {
        Self { gradient: self.gradient, change: self.change, ..other }
    }

    /// Moves, and gives the new buffers and θ.
    pub fn close(mut self, config: &VaFlowWConfig, theta: Flat, moves: &[Move]) -> (Buffers, Flat) {
        let turn = self
            .change
            .take()
            .filter(|_| moves.iter().any(|next| next.turn > 0.0))
            .map(|change| self.turn(config, change));
        let Self { buffers, mut direction, gradient, .. } = self;
        let mut buffers = buffers.cleared();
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

/// Adam's first step, which needs no buffers: along the gradient's sign.
pub fn sign_step(
    config: &VaFlowWConfig,
    theta: Tensor<1>,
    gradient: Tensor<1>,
    Move { length, decay, .. }: Move,
) -> Tensor<1> {
    let precision = Precision::of(theta.dtype());
    let Guarded { value: g, is_good } = guard(gradient.unsqueeze(), largest_square(precision));
    let (theta, sign): (Stacked, _) = (theta.unsqueeze(), g.sign());
    let decayed = theta.clone() * (is_good * -decay + 1.0);
    let decayed = if config.cautious_weight_decay { cautious(theta, decayed, sign.clone()) } else { decayed };
    unstack(sign * -length + decayed).remove(0)
}

/// The `decayed` weights, but `theta` where a step against `uphill` leads away from 0.
pub fn cautious<const D: usize>(theta: Tensor<D>, decayed: Tensor<D>, uphill: Tensor<D>) -> Tensor<D> {
    decayed.mask_where((theta.clone() * uphill).lower_scalar(0.0), theta)
}

/// What brings the norm of some gradients down to `most`, from the squared norm of each. A bad one does not count.
pub fn clipping_factor(squares: Flat, most: f64) -> Tensor<1> {
    let (count, precision) = (squares.len(), Precision::of(squares[0].dtype()));
    let good = guard(join(squares).sqrt().reshape([count, 1, 1]), largest_square(precision)).value;
    (most / (good.square().sum().sqrt() + precision.tiny().powi(2))).clamp_max(1.0)
}

/// `gradient` as the settings clip it at `theta`.
pub fn clipped(config: &VaFlowConfig, gradient: Tensor<1>, theta: &Tensor<1>) -> Tensor<1> {
    unstack(clip(config, gradient.unsqueeze(), || theta.clone().unsqueeze())).remove(0)
}

/// `gradient`, or zeros if it is bad.
pub fn guarded(gradient: Tensor<1>) -> Tensor<1> {
    let most = largest_square(Precision::of(gradient.dtype()));
    unstack(guard(gradient.unsqueeze(), most).value).remove(0)
}
