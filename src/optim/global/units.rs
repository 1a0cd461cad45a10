//! Parameters of very different sizes, each measured in units of its start.

use burn::prelude::*;

use super::layout::Layout;
use super::objective::Point;
use super::survey::Survey;
use crate::optim::sums::read_pair;

/// log₂|gᵢ| must fall by this for each doubling of |θᵢ|. Where only their units tell the parameters apart, it falls by 1.
const LEAST_SLOPE: f64 = 0.25;
/// The covariance of the two logarithms must go beyond that by this much. Chance does less to a few weights of one size.
const CHANCE: f64 = 1.0;

/// A unit for each parameter of a small model, if at `start` the small parameters have the large gradients.
///
/// So it is for a rate of 1e-4 beside an amplitude of 500. A network's small weights are small by chance, and there it
/// is not. The units are powers of two, so they round nothing.
pub(super) fn of<M>(layout: &Layout, start: &Point<M>) -> Option<Tensor<1>> {
    if layout.len > Survey::MOST_PARAMETERS {
        return None;
    }
    let [theta, gradient] = read_pair([start.theta.clone(), start.gradient.clone()]);
    let logs = Vec::from_iter(theta.iter().zip(gradient).map(|(theta, g)| (theta.abs().log2(), g.abs().log2())));
    let telling = Vec::from_iter(logs.iter().filter(|(theta, g)| theta.is_finite() && g.is_finite()));
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        telling.iter().map(|(theta, g)| of(*theta, *g)).sum::<f64>() / telling.len() as f64
    };
    let (usual_theta, usual_g) = (mean(&|theta, _| theta), mean(&|_, g| g));
    let variance = mean(&|theta, _| (theta - usual_theta).powi(2));
    let covariance = mean(&|theta, g| (theta - usual_theta) * (g - usual_g));

    // A start of 0 has no size, so it gets the unit in which its gradient is like the others.
    let reach = -layout.coarsest.tiny().log2();
    let unit = |&(theta, g): &(f64, f64)| {
        let power = [theta, usual_theta + usual_g - g].into_iter().find(|power| power.is_finite()).unwrap_or(0.0);
        2f64.powi(power.clamp(-reach, reach).round() as i32)
    };
    (-covariance > LEAST_SLOPE * variance + CHANCE).then(|| layout.vector(&Vec::from_iter(logs.iter().map(unit))))
}
