//! From a gradient to v = −Pg/√p.

use burn::prelude::*;

use super::buffers::{Buffers, Preconditioner};
use super::ops::{Guarded, Numbers, Stacked, added, clip, dot, guard, squared_norm, stack, times};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::constants::{LONGEST_MEMORY, largest_square};
use crate::optim::tensorwise::kernel::coefficients::ages_in_each_step;
use crate::optim::tensorwise::terms::Tally;

/// The field at θ.
#[derive(Clone, Debug)]
pub struct Direction {
    /// It is 0 for a bad gradient.
    pub v: Stacked,
    pub is_good: Numbers,
}

impl Buffers {
    /// Takes the gradient into P, p and the tally, and gives v.
    pub(super) fn direction(
        &mut self,
        config: &VaFlowWConfig,
        theta: &[Tensor<1>],
        gradient: Stacked,
        memories: &[f64],
    ) -> Direction {
        let precision = Precision::of(self.dtype);
        // Clipping would make an infinite gradient pass for a good one, so it comes second.
        let Guarded { value: g, is_good } = guard(gradient, largest_square(precision));
        let g = clip(&config.base, g, || stack(theta.to_vec(), self.form) * is_good.clone());
        let (pg, gain) = self.learn(config, g);

        let [least, most] = [precision.tiny(), precision.huge()].map(|bound| bound.powi(2));
        let mean_square = (squared_norm(&pg) * (gain / self.form.len() as f64)).clamp(least, most);
        let spike = self.spike(&mean_square);
        let kept = self.power.take().map(|power| times(power, memories.iter().copied()));
        self.power = Some(added(kept, mean_square.clone()));
        self.power_weights.iter_mut().zip(memories).for_each(|(weight, memory)| *weight = *weight * memory + 1.0);
        let power = self.mean_power().expect("p has this step");

        let vv = mean_square / power.clone();
        let v = pg * (power.sqrt().recip() * -gain.sqrt());
        let vm = self.momentum.as_ref().map_or_else(|| vv.zeros_like(), |momentum| dot(&v, momentum));
        self.tally = Some(match self.tally.take() {
            Some(sum) => Tally { vv: sum.vv + vv, vm: sum.vm + vm, spike: sum.spike.max_pair(spike) },
            None => Tally { vv, vm, spike },
        });
        Direction { v, is_good }
    }

    /// p
    pub(super) fn mean_power(&self) -> Option<Numbers> {
        self.power.clone().map(|power| times(power, self.power_weights.iter().map(|weight| weight.recip())))
    }

    /// Px, up to a factor.
    pub(super) fn precondition(&self, config: &VaFlowWConfig, x: Stacked) -> Stacked {
        match &self.preconditioner {
            Preconditioner::Diagonal { squares, weight } => squares.iter().fold(x, |x, squares| {
                let root = squares.clone().sqrt();
                x / if config.epsilon > 0.0 { root + config.epsilon * weight.sqrt() } else { root }
            }),
            Preconditioner::Whitened(matrix) => matrix.apply(x),
        }
    }

    /// Takes `g` into P, and gives Pg as a tensor and the square of a factor on it. Each pass over the tensor costs, so
    /// all factors wait for the last.
    fn learn(&mut self, config: &VaFlowWConfig, g: Stacked) -> (Stacked, f64) {
        match &mut self.preconditioner {
            Preconditioner::Diagonal { squares, weight } => {
                let (square, floor) = (g.clone().square(), Precision::of(self.dtype).tiny().powi(2));
                let square = if squares.is_some() { square } else { square + floor };
                if ages_in_each_step(config) {
                    age_squares(squares, weight, config.beta_2);
                }
                (*squares, *weight) = (Some(added(squares.take(), square)), *weight + 1.0);
                let gain = *weight;
                (self.precondition(config, g), gain)
            }
            Preconditioner::Whitened(matrix) => {
                matrix.learn(g.clone());
                // Whitening mixes elements, and would move a masked or unused one.
                let is_idle = g.clone().equal_scalar(0.0);
                (matrix.apply(g).mask_fill(is_idle, 0.0), 1.0)
            }
        }
    }

    /// How far the last Pg stood above those before it and this one, whose mean square is `next`. A gradient that stays
    /// large is no spike.
    fn spike(&mut self, next: &Numbers) -> Numbers {
        let before = self.mean_power().unwrap_or_else(|| next.clone());
        match self.last_power.replace([next.clone(), before]) {
            Some([last, before]) => (last / before.max_pair(next.clone())).clamp_max(LONGEST_MEMORY),
            None => next.zeros_like(),
        }
    }
}

/// Keeps the share `kept` of Adam's squares, but never lets one reach 0.
pub(super) fn age_squares(squares: &mut Option<Stacked>, weight: &mut f64, kept: f64) {
    *weight *= kept;
    *squares = squares.take().map(|squares| {
        let floor = Precision::of(squares.dtype()).tiny().powi(2);
        squares * kept + floor
    });
}
