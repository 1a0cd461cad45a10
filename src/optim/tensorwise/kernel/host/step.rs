//! An ordinary step, and the three parts of one that probes. Each list holds one tensor.

use std::iter::zip;
use std::sync::Arc;

use burn::prelude::*;

use super::buffers::{Buffers, Preconditioner};
use super::elements::{Elements, Real, Shared, own};
use super::field::{Direction, age_squares};
use super::pass::{add, bound, combine, dot, flush, map, pass, scale, squared_norm};
use crate::flow::Order;
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::constants::{CHUNK, LARGEST_CHANGE, LOOK_AHEAD};
use crate::optim::tensorwise::kernel::coefficients::{ages_in_each_step, needs_turn};
use crate::optim::tensorwise::kernel::inputs::{Flat, Inputs, Pair};
use crate::optim::tensorwise::terms::{Move, ProbeLength, Sums};

fn only(mut flat: Flat) -> Tensor<1> {
    flat.pop().filter(|_| flat.is_empty()).expect("the host has no stacks")
}

impl<T: Real> Buffers<T> {
    pub fn step(&mut self, Inputs { config, theta, gradients, memories }: Inputs, moves: &[Move]) -> Flat {
        let theta = only(theta);
        let direction = self.direction(config, &theta, only(gradients), memories[0]);
        self.good_steps += T::of(direction.is_good.into());
        self.descend(config, theta, direction, moves[0])
    }

    pub fn probe(
        mut self,
        Inputs { config, theta, gradients, memories }: Inputs,
        lengths: &[ProbeLength],
    ) -> (Probe<T>, Flat) {
        let (theta, gradient, length) = (only(theta), only(gradients), lengths[0]);
        let Direction { along: mut v, factor, is_good } = self.direction(config, &theta, gradient.clone(), memories[0]);
        let mut point = Elements::<T>::of(theta);
        let chunks = zip(v.chunks_mut(CHUNK), point.chunks(CHUNK));
        let sums = pass(
            point.len(),
            chunks,
            #[inline(always)]
            move |(v, theta)| {
                v.iter_mut().for_each(|v| *v *= factor);
                [dot(theta, theta), dot(v, v)]
            },
        );
        let [theta_theta, vv] = sums.map(T::of);

        let least = theta_theta.wide().sqrt() * config.base.probe_size_in(T::PRECISION);
        let distance = least.max(length.wanted).min(length.longest).min(T::PRECISION.huge()) * length.share;
        let epsilon = T::of(distance / (vv.wide().sqrt() + T::PRECISION.tiny()));
        add(&mut point, epsilon.wide(), &v);
        let (points, v, gradient) = (vec![point.into_flat(&self.device)], Arc::new(v), Some(gradient));
        (Probe { buffers: self, gradient, v, is_good, theta_theta, vv, epsilon, change: None }, points)
    }

    pub fn age(&mut self, config: &VaFlowWConfig, steps: u64) {
        flush(own(&mut self.momentum));
        if let Preconditioner::Diagonal { squares, weight } = &mut self.preconditioner
            && !ages_in_each_step(config)
        {
            age_squares(squares, weight, config.beta_2.powf(steps as f64));
        }
    }

    /// u ← βu + (1 − β)v, and θ + σα(β⁴u + (1 − β⁴)v). The model holds θ, so the result takes the memory of v.
    fn descend(&mut self, config: &VaFlowWConfig, theta: Tensor<1>, direction: Direction<T>, next: Move) -> Flat {
        let Direction { along: mut step, factor, is_good } = direction;
        let (Move { length, decay, .. }, beta) = (if is_good { next } else { Move::default() }, config.base.momentum);
        let kept = beta.powi(LOOK_AHEAD);
        let [beta, of_v, of_m] = [beta, length * (1.0 - kept), length * kept * (1.0 - beta)].map(T::of);
        let momentum = own(&mut self.momentum);
        pass(
            step.len(),
            zip(step.chunks_mut(CHUNK), momentum.chunks_mut(CHUNK)),
            #[inline(always)]
            move |(step, momentum)| {
                for (step, m) in zip(step, momentum) {
                    let v = *step * factor;
                    *m = *m * beta - v;
                    *step = v * of_v - *m * of_m;
                }
                []
            },
        );
        if decay > 0.0 {
            let mut weights = Elements::<T>::of(theta.clone());
            if config.cautious_weight_decay {
                combine(&mut weights, momentum, |theta, m| if theta * m < T::zero() { T::zero() } else { theta });
            }
            add(&mut step, -decay, &weights);
        }
        vec![step.into_flat(&self.device) + theta]
    }
}

#[derive(Clone, Debug)]
pub struct Probe<T> {
    buffers: Buffers<T>,
    /// Until the sums take it.
    gradient: Option<Tensor<1>>,
    v: Shared<T>,
    is_good: bool,
    theta_theta: T,
    vv: T,
    epsilon: T,
    /// The gradient and Δ, once that is known and if the move needs it.
    change: Option<Arc<[Elements<T>; 2]>>,
}

impl<T: Real> Probe<T> {
    pub fn sums(&mut self, config: &VaFlowWConfig, pair: Pair, edit: Option<[Flat; 2]>) -> Vec<Tensor<1>> {
        let edit_edit = edit.map(|[now, left]| squared_norm(&Elements::of(only(now) - only(left))));
        let gradient = Elements::<T>::of(self.gradient.take().expect("a probe is summed once"));
        let (here, mut change) = (pair.here.map(only).map(Elements::of), Elements::<T>::of(only(pair.ahead)));
        let [g, here, v, m] = [&gradient, here.as_ref().unwrap_or(&gradient), &self.v, &self.buffers.momentum];
        let chunks = zip(change.chunks_mut(CHUNK), (0..).step_by(CHUNK));
        let (len, all) = (g.len(), [g, here, v, m].map(|x| &x[..]));
        let sums = pass(
            len,
            chunks,
            #[inline(always)]
            |(change, start)| {
                let [g, here, v, m] = all.map(|x| &x[start..][..change.len()]);
                zip(&mut *change, here).for_each(|(ahead, &here)| *ahead = here - *ahead);
                [dot(g, g), dot(here, v), dot(change, change), dot(change, v), dot(v, m), dot(m, m)]
            },
        );
        let [gg, gv, change_change, change_v, vm, mm] = sums.map(T::of);
        let change = [gradient, change];
        let sums = Sums {
            good_steps: self.buffers.good_steps,
            theta_theta: self.theta_theta,
            vv: self.vv,
            epsilon: self.epsilon,
            gg,
            gv,
            change_change,
            change_v,
            power: self.buffers.mean_power(),
            vm,
            mm,
            turn_turn: if needs_turn(config) { squared_norm(&self.turn(config, change.clone())) } else { T::zero() },
            edit_edit: edit_edit.unwrap_or(T::zero()),
            tally: self.buffers.tally.expect("the tally has this step"),
        };
        self.change = (config.base.order == Order::Second).then(|| Arc::new(change));
        vec![Elements::new(sums.into_list()).into_flat(&self.buffers.device)]
    }

    pub fn redirected(self, other: Self) -> Self {
        Self { change: self.change, ..other }
    }

    pub fn close(mut self, config: &VaFlowWConfig, theta: Flat, moves: &[Move]) -> (Buffers<T>, Flat) {
        let next = moves[0];
        let change = self.change.take().filter(|_| next.turn > 0.0);
        let turn = change.map(|change| self.turn(config, Arc::unwrap_or_clone(change)));
        let Self { mut buffers, v, is_good, .. } = self;
        let mut v = Arc::unwrap_or_clone(v);
        buffers.clear();
        if next.restart > 0.0 {
            add(own(&mut buffers.momentum), -next.restart, &v);
        }
        turn.iter().for_each(|turn| add(&mut v, next.turn, turn));
        let theta = buffers.descend(config, only(theta), Direction { along: v, factor: T::one(), is_good }, next);
        (buffers, theta)
    }

    /// εa = PΔ: how the field changed along the probe.
    fn turn(&self, config: &VaFlowWConfig, mut pair: [Elements<T>; 2]) -> Elements<T> {
        let norm = |x: &[T]| squared_norm(x).sqrt() + T::of(T::PRECISION.tiny());
        let unit = norm(&pair[0]);
        for x in &mut pair {
            map(x, move |x| x / unit);
            self.buffers.precondition(config, x);
        }
        let [field, mut turn] = pair;
        scale(&mut turn, self.vv.sqrt() / norm(&field));
        // A dead unit that the probe wakes has a Δ, but P has never seen it.
        bound(&mut turn, LARGEST_CHANGE);
        turn
    }
}
