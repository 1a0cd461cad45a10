//! From a gradient to v = −Pg/√p.

use std::iter::zip;

use burn::grad_clipping::GradientClippingConfig;
use burn::prelude::*;

use super::buffers::{Buffers, Preconditioner};
use super::elements::{Elements, Real, Shared, own};
use super::pass::{add, bound, combine, dot, map, pass, scale, squared_norm};
use crate::optim::tensorwise::config::{VaFlowConfig, VaFlowWConfig};
use crate::optim::tensorwise::constants::{CHUNK, LONGEST_MEMORY, largest_square};
use crate::optim::tensorwise::kernel::coefficients::ages_in_each_step;
use crate::optim::tensorwise::terms::Tally;

/// The field at θ: v = `factor`·`along`. It is 0 for a bad gradient.
pub struct Direction<T> {
    pub along: Elements<T>,
    pub factor: T,
    pub is_good: bool,
}

impl<T: Real> Buffers<T> {
    /// Takes the gradient into P, p and the tally, and turns it into v.
    pub(super) fn direction(
        &mut self,
        config: &VaFlowWConfig,
        theta: &Tensor<1>,
        gradient: Tensor<1>,
        memory: f64,
    ) -> Direction<T> {
        let mut g = Elements::<T>::of(gradient);
        let is_good = squared_norm(&g).wide() < largest_square(T::PRECISION);
        if is_good {
            clip(&config.base, &mut g, theta);
        } else {
            g.fill(T::zero());
        }
        let ([pg_pg, pg_m], gain) = self.learn(config, &mut g);

        let [least, most] = [T::PRECISION.tiny(), T::PRECISION.huge()].map(|bound| bound.powi(2));
        let mean_square = T::of((pg_pg * gain / g.len() as f64).clamp(least, most));
        let spike = self.spike(mean_square);
        (self.power, self.power_weight) = (self.power * T::of(memory) + mean_square, self.power_weight * memory + 1.0);
        let power = self.mean_power();

        let factor = -(gain / power.wide()).sqrt();
        let Tally { vv, vm, spike: largest } = self.tally.unwrap_or(Tally::default().map(T::of));
        let (vv, vm) = (vv + mean_square / power, vm + T::of(factor * pg_m));
        self.tally = Some(Tally { vv, vm, spike: largest.max(spike) });
        Direction { along: g, factor: T::of(factor), is_good }
    }

    /// p
    pub(super) fn mean_power(&self) -> T {
        self.power * T::of(self.power_weight.recip())
    }

    /// x ← Px, up to a factor.
    pub(super) fn precondition(&self, config: &VaFlowWConfig, x: &mut [T]) {
        match &self.preconditioner {
            Preconditioner::Diagonal { squares, weight } => {
                let epsilon = T::of(config.epsilon * weight.sqrt());
                combine(x, squares, move |x, square| x / (square.sqrt() + epsilon));
            }
            Preconditioner::Whitened(matrix) => matrix.apply(x),
        }
    }

    /// Takes `g` into P, and turns it into Pg up to a factor. It gives its products with itself and with the momentum, and
    /// the square of that factor.
    fn learn(&mut self, config: &VaFlowWConfig, g: &mut [T]) -> ([f64; 2], f64) {
        let (len, momentum) = (g.len(), self.momentum.chunks(CHUNK));
        match &mut self.preconditioner {
            Preconditioner::Diagonal { squares, weight } => {
                if ages_in_each_step(config) {
                    age_squares(squares, weight, config.beta_2);
                }
                *weight += 1.0;
                let epsilon = T::of(config.epsilon * weight.sqrt());
                let chunks = zip(zip(g.chunks_mut(CHUNK), own(squares).chunks_mut(CHUNK)), momentum);
                let sums = pass(
                    len,
                    chunks,
                    #[inline(always)]
                    move |((g, squares), m)| {
                        for (g, square) in zip(&mut *g, squares) {
                            *square += *g * *g;
                            *g /= square.sqrt() + epsilon;
                        }
                        [dot(g, g), dot(g, m)]
                    },
                );
                (sums, *weight)
            }
            Preconditioner::Whitened(matrix) => {
                matrix.learn(g);
                // Whitening mixes elements, and would move a masked or unused one.
                let mut is_used = vec![0u8; len];
                pass(
                    len,
                    zip(is_used.chunks_mut(CHUNK), g.chunks(CHUNK)),
                    #[inline(always)]
                    |(is_used, g)| {
                        zip(is_used, g).for_each(|(is_used, g)| *is_used = u8::from(!g.is_zero()));
                        []
                    },
                );
                matrix.apply(g);
                let chunks = zip(zip(g.chunks_mut(CHUNK), is_used.chunks(CHUNK)), momentum);
                let sums = pass(
                    len,
                    chunks,
                    #[inline(always)]
                    |((pg, is_used), m)| {
                        // A choice would compile to a branch for each element.
                        zip(&mut *pg, is_used).for_each(|(pg, &is_used)| *pg *= T::of(is_used.into()));
                        [dot(pg, pg), dot(pg, m)]
                    },
                );
                (sums, 1.0)
            }
        }
    }

    /// How far the last Pg stood above those before it and this one, whose mean square is `next`.
    fn spike(&mut self, next: T) -> T {
        let before = if self.power > T::zero() { self.mean_power() } else { next };
        let ratio = |[last, before]: [T; 2]| (last / before.max(next)).min(T::of(LONGEST_MEMORY));
        self.last_power.replace([next, before]).map_or(T::zero(), ratio)
    }
}

/// Keeps the share `kept` of Adam's squares, but never lets one reach 0.
pub(super) fn age_squares<T: Real>(squares: &mut Shared<T>, weight: &mut f64, kept: f64) {
    *weight *= kept;
    let [kept, floor] = [kept, T::PRECISION.tiny().powi(2)].map(T::of);
    map(own(squares), move |square| square * kept + floor);
}

/// Burn's clipping. As in Burn's Adam it spares the L2 penalty, which `g` includes.
fn clip<T: Real>(config: &VaFlowConfig, g: &mut [T], theta: &Tensor<1>) {
    let Some(clipping) = &config.grad_clipping else { return };
    let penalty = config.weight_decay.as_ref().map(|decay| (f64::from(decay.penalty), Elements::of(theta.clone())));
    penalty.iter().for_each(|(penalty, theta)| add(g, -penalty, theta));
    match *clipping {
        GradientClippingConfig::Value(most) => bound(g, most.into()),
        GradientClippingConfig::Norm(most) => {
            let norm = squared_norm(g).wide().sqrt();
            if norm > most.into() {
                scale(g, T::of(f64::from(most) / norm));
            }
        }
    }
    penalty.iter().for_each(|(penalty, theta)| add(g, *penalty, theta));
}
