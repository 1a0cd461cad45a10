//! The default rule's tensor arithmetic: Adam's direction, and the sums from which `pace` sets α.
//!
//! The second call computes the moments again instead of keeping them from the first. That way
//! nothing enters the state before the one read from the device has shown it to be finite.

use burn::prelude::*;

use super::VaFlowConfig;
use super::audit::{Audit, Disagreement};
use super::moments::{Gains, Moments, root};
use super::pace::Bearing;
use super::reading::{Reading, Update, probe_point};
use super::state::{Gauge, Ledger, State};
use crate::flow::{Order, Probe, Products};
use crate::optim::precision::Precision;
use crate::optim::sums::{dot, read_all, squared_norm};

/// The probe in units of velocity / root. With ε = α/M it has a floor: a tensor with a small α would
/// otherwise be drowned out by the other tensors' probes, and its α would shrink for ever.
fn probe(config: &VaFlowConfig, ledger: &Ledger, gains: Gains, precision: Precision) -> Probe {
    let alpha = ledger.pace.alpha(ledger.first_lr) * gains.direction;
    let probe = config.probe(alpha, precision.probe_size() / 4.0, ledger, precision);
    if config.substeps.is_some() { probe } else { probe.stretched(ledger.pace.probe_stretch()) }
}

/// θ + εd
pub(super) fn look_ahead(
    config: &VaFlowConfig,
    state: &State,
    theta: &Tensor<1>,
    gradient: &Tensor<1>,
    precision: Precision,
) -> Tensor<1> {
    let gradient = config.clip(gradient);
    let Moments { velocity, squares } = Moments::new(state, config.momentum, gradient.clone(), gradient.square());
    let probe = probe(config, &state.ledger, Gains::new(state, config.momentum), precision);
    probe_point(theta, velocity / root(squares, precision), probe, precision)
}

/// αd. Gives `None`, with `state` untouched, if anything is not finite.
pub(super) fn update(config: &VaFlowConfig, state: &mut State, theta: &Tensor<1>, reading: Reading) -> Option<Update> {
    let (scale, precision, has_probed) = (reading.scale, reading.precision, reading.has_probed);
    let gains = Gains::new(state, config.momentum);
    let (tensors, sums) = survey(config, state, gains, theta, reading)?;
    let ledger = &mut state.ledger;
    let len = ledger.len as f64;
    let epsilon = probe(config, ledger, gains, precision).epsilon(sums.speed / gains.direction) / gains.direction;
    if let Some(theta_theta) = sums.theta_theta {
        ledger.rms_theta = (theta_theta / len).sqrt();
    }

    let is_measured = has_probed && !ledger.audit.batches_differ() && sums.slope > 0.0 && sums.own_slope > 0.0;
    let products = sums
        .change
        .filter(|_| is_measured)
        .map(|change| Products::from_change(sums.slope, change.along, change.across, epsilon));
    let products = products.filter(|products| products.are_finite());
    if ledger.audit.batches_differ() {
        ledger.pace.fix_alpha(Audit::fallback_rate(ledger.first_lr));
    }
    let bearing = Bearing {
        slope: sums.slope,
        own_slope: sums.own_slope,
        agreement: sums.agreement,
        newest_weight: gains.mean,
        rms_direction: sums.speed / len.sqrt(),
        rms_theta: ledger.rms_theta,
    };
    let decision = ledger.pace.decide(config, ledger.first_lr, bearing, products);
    let n_star = if is_measured { decision.alpha / epsilon } else { ledger.gauge.n_star };
    ledger.gauge = Gauge { alpha: decision.alpha, n_star, rho: decision.rho };

    let Surveyed { gradient, moments, direction, turn } = tensors;
    let alpha = decision.alpha * scale;
    let shift = (!decision.restarts).then(|| {
        let first_order = direction * (alpha * gains.direction);
        let Some((products, turn)) = products.zip(turn) else { return first_order };
        // ½α²Pa, held to half the length of the first-order term.
        let time = alpha.min((products.vv / products.aa).sqrt());
        first_order + turn * (0.5 * alpha * time * sums.clipped_share * gains.root / epsilon)
    });
    state.momentum = Some(if decision.restarts { -gradient } else { moments.velocity });
    state.squares = Some(moments.squares);
    let disagreement = sums
        .change
        .map(|change| Disagreement { relative: change.across / sums.own_slope, gradient_size: sums.own_slope / len });
    Some(Update { shift, is_capped: decision.is_capped, disagreement })
}

/// What an update needs on the device.
struct Surveyed {
    /// After clipping.
    gradient: Tensor<1>,
    moments: Moments,
    /// velocity / root
    direction: Tensor<1>,
    /// Δ / root, for the second-order update only.
    turn: Option<Tensor<1>>,
}

/// What an update needs on the host.
#[derive(Clone, Copy)]
struct Sums {
    /// m·Pm
    slope: f64,
    /// g·Pg
    own_slope: f64,
    /// g·Pm
    agreement: f64,
    /// ‖d‖
    speed: f64,
    change: Option<Change>,
    theta_theta: Option<f64>,
    /// The share of the gradient's length that clipping left.
    clipped_share: f64,
}

/// The sums over Δ = εa.
#[derive(Clone, Copy)]
struct Change {
    /// d·Δ
    along: f64,
    /// Δ·PΔ
    across: f64,
}

/// θ moves by a few percent in a step at most, so its size is measured only this often.
const THETA_INTERVAL: u64 = 8;

/// Takes every sum of an update in one read. Gives `None` if any is not finite.
fn survey(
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
