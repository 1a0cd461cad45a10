//! The sums of one update of the default rule, taken in one read from the device.

use burn::prelude::*;

use super::VaFlowConfig;
use super::moments::{Gains, Moments, root};
use super::reading::Reading;
use super::state::State;
use crate::flow::Order;
use crate::optim::sums::{dot, read_all, squared_norm};

/// What an update needs on the device.
pub(super) struct Surveyed {
    /// After clipping.
    pub gradient: Tensor<1>,
    pub moments: Moments,
    /// velocity / root
    pub direction: Tensor<1>,
    /// Δ / root, for the second-order update only.
    pub turn: Option<Tensor<1>>,
}

/// What an update needs on the host.
#[derive(Clone, Copy)]
pub(super) struct Sums {
    /// m·Pm
    pub slope: f64,
    /// g·Pg
    pub own_slope: f64,
    /// g·Pm
    pub agreement: f64,
    /// ‖d‖
    pub speed: f64,
    pub change: Option<Change>,
    pub theta_theta: Option<f64>,
    /// The share of the gradient's length that clipping left.
    pub clipped_share: f64,
}

/// The sums over Δ = εa.
#[derive(Clone, Copy)]
pub(super) struct Change {
    /// d·Δ
    pub along: f64,
    /// Δ·PΔ
    pub across: f64,
}

/// θ moves by a few percent in a step at most, so its size is measured only this often.
const THETA_INTERVAL: u64 = 8;

/// Takes every sum of an update in one read. Gives `None` if any is not finite.
pub(super) fn survey(
    config: &VaFlowConfig,
    state: &State,
    gains: Gains,
    theta: &Tensor<1>,
    reading: Reading,
) -> Option<(Surveyed, Sums)> {
    let Reading { gradient: whole, change, precision, .. } = reading;
    let gradient = config.clip(&whole);
    let square = gradient.clone().square();
    let moments = Moments::new(state, config.momentum, gradient.clone(), square.clone());
    let root = root(moments.squares.clone(), precision);

    let mut sums = Vec::with_capacity(10);
    let mut note = |sum: Tensor<1>| {
        sums.push(sum);
        sums.len() - 1
    };
    let own_slope = note((square / root.clone()).sum());
    let direction = moments.velocity.clone() / root.clone();
    let slope = note(dot(&moments.velocity, &direction));
    let agreement = note(dot(&gradient, &direction));
    let speed = note(squared_norm(&direction));
    let theta_theta = state.ledger.pace.updates.is_multiple_of(THETA_INTERVAL).then(|| note(squared_norm(theta)));
    let lengths =
        config.grad_clipping.as_ref().map(|_| [&gradient, &whole].map(|gradient| note(squared_norm(gradient))));
    // A square that overflows makes g·Pg NaN. Only this sum shows when large ones add up to overflow.
    if state.ledger.pace.recent_own_slope() > 1e-4 * precision.huge() {
        note(root.clone().sum());
    }
    let mut turn = None;
    let change = change.map(|change| {
        // A dead unit that the probe wakes has a Δ but no root. Unclamped, it would stop the whole tensor.
        let ratio = (change.clone() / root).clamp(-1.0 / gains.root, 1.0 / gains.root);
        turn = (config.order == Order::Second).then(|| ratio.clone());
        let across = note(ratio.dot(change.clone()));
        [note(change.dot(direction.clone())), across]
    });

    let values = read_all(sums);
    // Clipping shrinks the slope, so the bend must shrink alike for their ratio to stay true.
    let clipped_share = lengths
        .filter(|&[_, whole]| values[whole] > 0.0)
        .map_or(1.0, |[clipped, whole]| (values[clipped] / values[whole]).sqrt());
    // The clamp would hide a second gradient that is too large to square.
    let is_huge = change.is_some_and(|[_, across]| values[across] > precision.huge() * state.ledger.len as f64);
    if is_huge || !values.iter().all(|value| value.is_finite()) {
        return None;
    }
    let sums = Sums {
        slope: values[slope] * gains.direction * gains.mean,
        own_slope: values[own_slope] * gains.root,
        agreement: -values[agreement] * gains.direction,
        speed: values[speed].sqrt() * gains.direction,
        change: change.map(|[along, across]| Change {
            along: values[along] * gains.direction * clipped_share,
            across: values[across] * gains.root * clipped_share.powi(2),
        }),
        theta_theta: theta_theta.map(|index| values[index]),
        clipped_share,
    };
    Some((Surveyed { gradient, moments, direction, turn }, sums))
}
