//! A field that remembers how the gradient changed along the last moves.

use std::collections::VecDeque;

use burn::prelude::*;

use crate::optim::sums::{dot, read};

/// A displacement s and the change y of the gradient along it, scaled so that s·y = 1.
#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub s: Tensor<1>,
    pub y: Tensor<1>,
}

impl Pair {
    /// A pair whose s and y are closer than this to a right angle is rounding.
    const LEAST_COSINE: f64 = 1e-10;

    /// The pair and s·y before the scaling, if they show positive curvature.
    pub(super) fn new(s: Tensor<1>, y: Tensor<1>) -> Option<(Self, f64)> {
        let [sy, ss, yy] = read([dot(&s, &y), dot(&s, &s), dot(&y, &y)]);
        let is_positive = sy > Self::LEAST_COSINE * ss.sqrt() * yy.sqrt() && (sy / yy).is_normal();
        is_positive.then(|| (Self { s: s / sy.sqrt(), y: y / sy.sqrt() }, sy))
    }
}

/// The limited-memory BFGS inverse Hessian, built on a diagonal that is itself learnt
/// (Gilbert and Lemaréchal's update). The diagonal is what copes with unscaled features.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory {
    pub pairs: VecDeque<Pair>,
    pub diagonal: Option<Tensor<1>>,
}

impl Memory {
    /// The most that one pair may shrink an element of the diagonal Hessian.
    const LEAST_KEPT: f64 = 1e-3;
    /// In a few dimensions, newer pairs have overwritten all that older ones knew.
    const PAIRS_PER_DIMENSION: usize = 3;

    /// −Hg, by the two-loop recursion. Nothing is read back from the device.
    pub(super) fn direction(&self, gradient: &Tensor<1>) -> Tensor<1> {
        let mut direction = -gradient.clone();
        let mut shares = Vec::with_capacity(self.pairs.len());
        for Pair { s, y } in self.pairs.iter().rev() {
            let share = dot(s, &direction);
            direction = direction - y.clone() * share.clone();
            shares.push(share);
        }
        if let Some(diagonal) = &self.diagonal {
            direction = direction * diagonal.clone();
        }
        for (Pair { s, y }, share) in self.pairs.iter().zip(shares.into_iter().rev()) {
            let correction = share - dot(y, &direction);
            direction = direction + s.clone() * correction;
        }
        direction
    }

    /// Remembers a pair, unless it would spoil the diagonal.
    pub(super) fn learn(&mut self, Pair { s, y }: Pair, capacity: usize) -> bool {
        // BFGS's update of the Hessian's diagonal, between two rescalings that make y·Dy = s·y.
        let (y_squared, ones) = (y.clone().square(), y.ones_like());
        let before = self.diagonal.as_ref().unwrap_or(&ones);
        let hessian = dot(&y_squared, before) / before.clone();
        let along_s = hessian.clone() * s.clone();
        let updated = hessian.clone() + y_squared.clone() - along_s.clone().square() / dot(&s, &along_s);
        let diagonal = ones / updated.max_pair(hessian * Self::LEAST_KEPT);
        let diagonal = diagonal.clone() / y_squared.dot(diagonal);
        if !read([diagonal.clone().sum()])[0].is_normal() {
            return false;
        }

        let capacity = capacity.min(Self::PAIRS_PER_DIMENSION * s.dims()[0]);
        self.diagonal = Some(diagonal);
        self.pairs.push_back(Pair { s, y });
        self.pairs.drain(..self.pairs.len().saturating_sub(capacity));
        true
    }
}
