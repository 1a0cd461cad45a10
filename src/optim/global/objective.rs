//! The user's closure as a function of one vector.

use burn::optim::GradientsParams;
use burn::prelude::*;

use super::bounds::Bounds;
use super::layout::Layout;
use crate::optim::draws::Draws;
use crate::optim::modes::with_own_statistics;
use crate::optim::params;
use crate::optim::reseeding::Watch;
use crate::optim::sums::{read, squared_norm};

/// A module with its loss and gradient. The vectors are in the objective's units.
#[derive(Clone)]
pub(super) struct Point<M> {
    pub module: M,
    pub loss: f64,
    pub theta: Tensor<1>,
    /// It is 0 for an element that is `held`.
    pub gradient: Tensor<1>,
    whole_gradient: Tensor<1>,
    /// The elements that the gradient presses against a bound.
    pub held: Option<Tensor<1, Bool>>,
    pub theta_norm: f64,
    pub gradient_norm: f64,
    /// Whether the closure gave a gradient for any parameter. Without one, the point is of no use.
    pub has_gradient: bool,
}

impl<M> Point<M> {
    pub(super) fn is_finite(&self) -> bool {
        self.has_gradient && self.loss.is_finite() && self.theta_norm.is_finite() && self.gradient_norm.is_finite()
    }

    /// Where rounding hides the change of the loss, the gradient decides.
    pub(super) fn improves_on(&self, other: &Self) -> bool {
        self.is_finite() && (self.loss, self.gradient_norm) < (other.loss, other.gradient_norm)
    }

    /// The change of the gradient from here to `there`, in the elements that are free here.
    pub(super) fn change_to(&self, there: &Self) -> Tensor<1> {
        without(there.whole_gradient.clone() - self.whole_gradient.clone(), &self.held)
    }
}

/// `vector` with zeros where `mask` is set.
pub(super) fn without(vector: Tensor<1>, mask: &Option<Tensor<1, Bool>>) -> Tensor<1> {
    match mask {
        Some(mask) => vector.mask_fill(mask.clone(), 0.0),
        None => vector,
    }
}

/// Evaluates the closure within a budget and the bounds, on the same random draws every time.
pub(super) struct Objective<'a, M> {
    pub layout: Layout,
    /// What 1 stands for in each element of θ, if not for 1.
    units: Option<Tensor<1>>,
    pub bounds: Option<Bounds>,
    closure: &'a mut dyn FnMut(M) -> (f64, GradientsParams),
    draws: Draws,
    watch: Watch,
    /// Whether the last evaluation had one.
    pub has_gradient: bool,
    /// Whether the last move that was tried promised more than rounding can hide.
    pub was_promising: bool,
    pub evaluations: usize,
    budget: usize,
}

impl<'a, M: Module> Objective<'a, M> {
    /// The objective, and its first evaluation at the point within `bounds` that is nearest to `module`. Only that
    /// one updates running statistics.
    pub(super) fn start(
        layout: Layout,
        bounds: Option<Bounds>,
        module: M,
        closure: &'a mut dyn FnMut(M) -> (f64, GradientsParams),
        watch: Watch,
        budget: usize,
    ) -> (Self, Point<M>) {
        let mut draws = Draws::new(&module);
        let theta = layout.join(params::values(&module));
        let (theta, module) = match bounds.as_ref().map(|bounds| bounds.project(theta.clone())) {
            Some(theta) => (theta.clone(), params::with_values(module, layout.split(&theta))),
            None => (theta, module),
        };
        let (loss, grads) = draws.replay(&watch, || closure(module.clone()));
        let mut objective = Self {
            layout,
            units: None,
            bounds,
            closure,
            draws,
            watch,
            has_gradient: true,
            was_promising: false,
            evaluations: 1,
            budget: budget.max(1),
        };
        let gradient = objective.gradient(&module, grads);
        let start = objective.point(module, loss, theta, gradient);
        (objective, start)
    }

    /// Measures θ in `units` from now on, and gives `start` in them.
    pub(super) fn take_units(&mut self, units: Tensor<1>, start: Point<M>) -> Point<M> {
        self.bounds = self.bounds.take().map(|bounds| bounds.in_units(&units));
        self.units = Some(units.clone());
        self.point(start.module, start.loss, start.theta / units.clone(), start.whole_gradient * units)
    }

    pub(super) fn remaining(&self) -> usize {
        self.budget - self.evaluations
    }

    /// The length of the gradient at `point`, in the user's units.
    pub(super) fn own_gradient_norm(&self, point: &Point<M>) -> f64 {
        let own = |units: &Tensor<1>| read([squared_norm(&(point.gradient.clone() / units.clone()))])[0].sqrt();
        self.units.as_ref().map_or(point.gradient_norm, own)
    }

    /// The point of `from` moved to `theta`, or as near as the bounds allow. Its running statistics stay as they are.
    pub(super) fn at(&mut self, from: &Point<M>, theta: &Tensor<1>) -> Point<M> {
        let mut theta = self.bounds.iter().fold(theta.clone(), |theta, bounds| bounds.project(theta));
        let module = params::with_values(from.module.clone(), self.layout.split(&self.times_units(theta.clone())));
        let (loss, grads) = self.draws.replay(&self.watch, || (self.closure)(with_own_statistics(&module)));
        self.evaluations += 1;
        // With mixed types, some of `theta` was rounded on its way into the module.
        if self.layout.coarsest != self.layout.finest {
            let own = self.layout.join(params::values(&module));
            theta = self.units.iter().fold(own, |own, units| own / units.clone());
        }
        let gradient = self.gradient(&module, grads);
        self.point(module, loss, theta, gradient)
    }

    fn times_units(&self, vector: Tensor<1>) -> Tensor<1> {
        self.units.iter().fold(vector, |vector, units| vector * units.clone())
    }

    fn gradient(&mut self, module: &M, grads: GradientsParams) -> Tensor<1> {
        let gradients = params::gradients(module, grads);
        self.has_gradient = !gradients.is_empty();
        self.times_units(self.layout.join(gradients))
    }

    fn point(&self, module: M, loss: f64, theta: Tensor<1>, whole_gradient: Tensor<1>) -> Point<M> {
        let held = self.bounds.as_ref().map(|bounds| bounds.block(&theta, &-whole_gradient.clone()));
        let gradient = without(whole_gradient.clone(), &held);
        let [theta_norm, gradient_norm] = read([squared_norm(&theta), squared_norm(&gradient)]).map(f64::sqrt);
        let has_gradient = self.has_gradient;
        Point { module, loss, theta, gradient, whole_gradient, held, theta_norm, gradient_norm, has_gradient }
    }
}
