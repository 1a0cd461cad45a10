//! The user's closure as a function of one vector.

use burn::optim::GradientsParams;
use burn::prelude::*;

use super::layout::Layout;
use crate::optim::draws::Draws;
use crate::optim::modes::with_own_statistics;
use crate::optim::params;
use crate::optim::reseeding::Watch;
use crate::optim::sums::{read, squared_norm};

/// A module with its loss and gradient.
#[derive(Clone)]
pub(super) struct Point<M> {
    pub module: M,
    pub loss: f64,
    pub theta: Tensor<1>,
    pub gradient: Tensor<1>,
    pub theta_norm: f64,
    pub gradient_norm: f64,
    /// Whether the closure gave a gradient for any parameter. Without one, the point is of no use.
    pub has_gradient: bool,
}

impl<M: Module> Point<M> {
    pub(super) fn new(layout: &Layout, module: M, theta: Tensor<1>, loss: f64, grads: GradientsParams) -> Self {
        let gradients = params::gradients(&module, grads);
        let has_gradient = !gradients.is_empty();
        let gradient = layout.join(gradients);
        let [theta_norm, gradient_norm] = read([squared_norm(&theta), squared_norm(&gradient)]).map(f64::sqrt);
        Self { module, loss, theta, gradient, theta_norm, gradient_norm, has_gradient }
    }

    pub(super) fn is_finite(&self) -> bool {
        self.has_gradient && self.loss.is_finite() && self.theta_norm.is_finite() && self.gradient_norm.is_finite()
    }

    /// Where rounding hides the change of the loss, the gradient decides.
    pub(super) fn improves_on(&self, other: &Self) -> bool {
        self.is_finite() && (self.loss, self.gradient_norm) < (other.loss, other.gradient_norm)
    }
}

/// Evaluates the closure within a budget, on the same random draws every time.
pub(super) struct Objective<'a, M> {
    pub layout: Layout,
    pub closure: &'a mut dyn FnMut(M) -> (f64, GradientsParams),
    pub draws: Draws,
    pub watch: Watch,
    /// Whether the last evaluation had one.
    pub has_gradient: bool,
    /// Whether the last move that was tried promised more than rounding can hide.
    pub was_promising: bool,
    pub evaluations: usize,
    pub budget: usize,
}

impl<M: Module> Objective<'_, M> {
    pub(super) fn remaining(&self) -> usize {
        self.budget - self.evaluations
    }

    /// The point of `from` moved to `theta`. Its running statistics stay as they are.
    pub(super) fn at(&mut self, from: &Point<M>, theta: &Tensor<1>) -> Point<M> {
        let module = params::with_values(from.module.clone(), self.layout.split(theta));
        let (loss, grads) = self.draws.replay(&self.watch, || (self.closure)(with_own_statistics(&module)));
        self.evaluations += 1;
        // With mixed types, some of `theta` was rounded on its way into the module.
        let is_exact = self.layout.coarsest == self.layout.finest;
        let theta = if is_exact { theta.clone() } else { self.layout.join(params::values(&module)) };
        let point = Point::new(&self.layout, module, theta, loss, grads);
        self.has_gradient = point.has_gradient;
        point
    }
}
