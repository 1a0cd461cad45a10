//! A downhill direction, and a probe along it whose length suits the problem.

use burn::prelude::*;

use super::bounds::Bounds;
use super::objective::{Objective, Point, without};
use crate::flow::Probe;
use crate::optim::sums::{dot, read, squared_norm};

/// The first move may be this share of ‖θ‖. A longer one can saturate a network's units for good.
const FIRST_RADIUS: f64 = 0.1;
/// The same move, where θ is too near 0 to say anything about the problem's scale.
const UNSIZED_RADIUS: f64 = 0.5;
/// The most that a probe moves θ, as a share of ‖θ‖.
const LARGEST_SHARE: f64 = 0.01;
/// A probe that fails is repeated at this share of its length…
const RETREAT: f64 = 0.01;
/// …up to this many probes in all.
const MOST_PROBES: usize = 8;

/// The longest first move from weights of the length `theta_norm`.
pub(super) fn first_radius(theta_norm: f64) -> f64 {
    if theta_norm > 0.0 { FIRST_RADIUS * theta_norm } else { UNSIZED_RADIUS }
}

/// A downhill direction d.
pub(super) struct Line {
    pub direction: Tensor<1>,
    /// −g·d
    pub slope: f64,
    pub length: f64,
}

/// What a probe found at θ + εd.
pub(super) struct Ahead<M> {
    pub point: Point<M>,
    pub epsilon: f64,
    /// Of the gradient.
    pub change: Tensor<1>,
    /// d·`change`
    pub along: f64,
    pub change_change: f64,
}

impl Line {
    /// What `bounds` leave of `direction`, if that leads downhill from `here`.
    pub(super) fn new<M>(direction: Tensor<1>, here: &Point<M>, bounds: Option<&Bounds>) -> Option<Self> {
        let blocked = bounds.map(|bounds| bounds.block(&here.theta, &direction));
        let direction = without(without(direction, &here.held), &blocked);
        let [along, squared] = read([dot(&here.gradient, &direction), dot(&direction, &direction)]);
        (along < 0.0 && along.is_finite() && squared.is_normal()).then(|| Self {
            direction,
            slope: -along,
            length: squared.sqrt(),
        })
    }

    /// Probes until a probe is finite, local and long enough to show anything. It sets the first
    /// `radius`, and shortens it with the probe. Gives `None` if the last probe was not finite.
    pub(super) fn probe<M: Module>(
        &self,
        objective: &mut Objective<M>,
        here: &Point<M>,
        radius: &mut Option<f64>,
    ) -> Option<Ahead<M>> {
        let (len, precision) = (objective.layout.len, objective.layout.coarsest);
        let rms_theta = here.theta_norm / (len as f64).sqrt();
        let usual = Probe::of_size(precision.probe_size(), rms_theta, len).longest;
        let epsilon_for = |distance: f64| {
            Probe::near(distance / self.length, rms_theta, len, precision.resolution()).epsilon(self.length)
        };
        let is_first = radius.is_none();
        let radius = radius.get_or_insert(first_radius(here.theta_norm));
        // Near the minimum the moves become shorter than the usual probe, which then follows them down.
        let mut distance = usual.min(*radius);
        let mut may_lengthen = is_first && here.theta_norm > 0.0 && LARGEST_SHARE * here.theta_norm < usual;
        if may_lengthen {
            distance = LARGEST_SHARE * here.theta_norm;
        }

        let mut found = None;
        for _ in 0..MOST_PROBES.min(objective.remaining()) {
            let epsilon = epsilon_for(distance);
            let point = objective.at(here, &(here.theta.clone() + self.direction.clone() * epsilon));
            let change = here.change_to(&point);
            let [along, change_change] = read([dot(&self.direction, &change), squared_norm(&change)]);
            let is_local = point.is_finite() && self.explains(point.loss - here.loss, epsilon, along, here.loss);
            let is_rounding = change_change.sqrt() <= 100.0 * precision.resolution() * here.gradient_norm;
            found = point.is_finite().then_some(Ahead { point, epsilon, change, along, change_change });

            if !is_local && epsilon_for(RETREAT * distance) < 0.5 * epsilon {
                distance *= RETREAT;
                *radius = radius.min(distance * FIRST_RADIUS / LARGEST_SHARE);
            } else if is_rounding && may_lengthen {
                (distance, *radius) = (usual, radius.max(UNSIZED_RADIUS));
            } else {
                break;
            }
            may_lengthen = false;
        }
        found
    }

    /// Whether a parabola through the slopes at both ends gives about the `rise` of the `loss` over ε.
    fn explains(&self, rise: f64, epsilon: f64, slope_change: f64, loss: f64) -> bool {
        let expected = epsilon * (0.5 * slope_change - self.slope);
        let error = (rise - expected).abs();
        error <= 0.25 * (epsilon * self.slope).max(expected.abs()) || error <= 0.1 * loss.abs()
    }
}
