//! The default rule's tensor arithmetic: Adam's direction, and the sums from which `pace` sets α.

use burn::prelude::*;

use super::VaFlowConfig;
use super::audit::{Audit, Disagreement};
use super::pace::{Bearing, Pace};
use super::reading::{Reading, Update, probe_point};
use super::state::{Gauge, Ledger, State};
use crate::flow::{Order, Probe, Products};
use crate::optim::precision::Precision;
use crate::optim::sums::{dot, read_all};

/// Adam's β₂.
const SQUARES_DECAY: f64 = 0.98;

/// Adam's moments with the newest gradient in them. They are plain decaying sums; their
/// normalisation and bias correction are folded into scalars, which saves passes over the tensor.
struct Moments {
    sum: Tensor<1>,
    squares: Tensor<1>,
    /// The newest gradient, squared.
    newest_square: Tensor<1>,
    root: Tensor<1>,
    /// `sum` / `root`
    uphill: Tensor<1>,
    /// m = `mean_gain` · `sum`
    mean_gain: f64,
    /// P = `root_gain` / `root`
    root_gain: f64,
}

impl Moments {
    fn new(config: &VaFlowConfig, state: &State, gradient: &Tensor<1>, precision: Precision) -> Self {
        let add = |past: &Option<Tensor<1>>, decay: f64, new: &Tensor<1>| match past {
            Some(past) => past.clone() * decay + new.clone(),
            None => new.clone(),
        };
        let weight = |decay: f64| (1.0 - decay.powf(state.ledger.pace.updates as f64 + 1.0)) / (1.0 - decay);
        let newest_square = gradient.clone() * gradient.clone();
        let sum = add(&state.momentum, config.momentum, gradient);
        let squares = add(&state.squares, SQUARES_DECAY, &newest_square);
        let root = squares.clone().sqrt() + precision.tiny();
        let uphill = sum.clone() / root.clone();
        Self {
            sum,
            squares,
            newest_square,
            root,
            uphill,
            mean_gain: weight(config.momentum).recip(),
            root_gain: weight(SQUARES_DECAY).sqrt(),
        }
    }

    /// d = −`gain` · `uphill`
    fn gain(&self) -> f64 {
        self.mean_gain * self.root_gain
    }

    /// The probe in units of `uphill`. Without a floor, a tensor with a small α would probe so
    /// little that the other tensors' probes drowned its own, and its α would shrink for ever.
    fn probe(&self, config: &VaFlowConfig, ledger: &Ledger, precision: Precision) -> Probe {
        config.probe(ledger.pace.alpha(ledger.first_lr) * self.gain(), precision.probe_size() / 4.0, ledger, precision)
    }
}

/// θ + εd
pub(super) fn look_ahead(
    config: &VaFlowConfig,
    state: &State,
    theta: Tensor<1>,
    gradient: &Tensor<1>,
    precision: Precision,
) -> Tensor<1> {
    let moments = Moments::new(config, state, &config.clip(gradient), precision);
    let probe = moments.probe(config, &state.ledger, precision);
    probe_point(theta, moments.uphill, probe)
}

/// θ + αd. Gives `None`, with `state` untouched, if anything is not finite.
pub(super) fn update(config: &VaFlowConfig, state: &mut State, reading: &Reading) -> Option<Update> {
    let gradient = config.clip(&reading.gradient);
    let moments = Moments::new(config, state, &gradient, reading.precision);
    let sums = Sums::read(config, &moments, &gradient, reading)?;
    let (ledger, gain) = (&mut state.ledger, moments.gain());
    let len = ledger.len as f64;
    let epsilon = moments.probe(config, ledger, reading.precision).epsilon(sums.speed / gain) / gain;
    if let Some(theta_theta) = sums.theta_theta {
        ledger.rms_theta = (theta_theta / len).sqrt();
    }

    let bearing = Bearing {
        slope: sums.slope,
        own_slope: sums.own_slope,
        agreement: sums.agreement,
        newest_weight: moments.mean_gain,
        rms_direction: sums.speed / len.sqrt(),
        rms_theta: ledger.rms_theta,
    };
    let is_measured =
        reading.has_probed() && !ledger.audit.batches_differ() && sums.slope > 0.0 && sums.own_slope > 0.0;
    let products = is_measured.then(|| Products::from_change(sums.slope, sums.along, sums.across, epsilon));
    let mut pace: Pace = ledger.pace;
    if ledger.audit.batches_differ() {
        pace.fix_alpha(Audit::fallback_rate(ledger.first_lr));
    }
    let decision = pace.decide(config, ledger.first_lr, bearing, products.filter(|products| products.are_finite()));
    ledger.pace = pace;
    let n_star = if is_measured { decision.alpha / epsilon } else { ledger.gauge.n_star };
    ledger.gauge = Gauge { alpha: decision.alpha, n_star, rho: decision.rho };

    let alpha = if decision.restarts { 0.0 } else { decision.alpha * reading.scale };
    let mut theta = reading.theta.clone() - moments.uphill * (alpha * gain);
    if let (Order::Second, Some(products), Some(turn)) = (config.order, products, sums.turn) {
        // ½α²Pa, held to half the length of the first-order term.
        let time = alpha.min((products.vv / products.aa).sqrt());
        theta = theta + turn * (0.5 * alpha * time * sums.clipped_share * moments.root_gain / epsilon);
    }
    state.momentum = Some(if decision.restarts { gradient } else { moments.sum });
    state.squares = Some(moments.squares);
    let disagreement = sums
        .theta_theta
        .map(|_| Disagreement { relative: sums.across / sums.own_slope, gradient_size: sums.own_slope / len });
    Some(Update { theta, is_capped: decision.is_capped, disagreement })
}

/// All that one update reads from the device, with Δ = g(θ) − g(probe).
struct Sums {
    /// m·Pm
    slope: f64,
    /// g·Pg
    own_slope: f64,
    /// g·Pm
    agreement: f64,
    /// ‖d‖
    speed: f64,
    /// d·Δ, or 0 without a second evaluation.
    along: f64,
    /// Δ·PΔ, or 0 without a second evaluation.
    across: f64,
    /// Read only with a second evaluation.
    theta_theta: Option<f64>,
    /// The share of the gradient's length that clipping left.
    clipped_share: f64,
    /// Δ / `root`, still on the device.
    turn: Option<Tensor<1>>,
}

impl Sums {
    fn read(config: &VaFlowConfig, moments: &Moments, gradient: &Tensor<1>, reading: &Reading) -> Option<Self> {
        let Moments { sum, newest_square, root, uphill, .. } = moments;
        let mut sums = vec![
            dot(sum, uphill),
            (newest_square.clone() / root.clone()).sum(),
            dot(gradient, uphill),
            dot(uphill, uphill),
            // Only to see whether the squares have overflowed.
            root.clone().sum(),
        ];
        let turn = reading.change().map(|change| {
            // A dead unit that the probe wakes has Δ but no root. Unclamped, it would stop the whole tensor.
            let limit = moments.root_gain.recip();
            let turn = (change.clone() / root.clone()).clamp(-limit, limit);
            sums.extend([dot(uphill, &change), dot(&turn, &change), dot(&reading.theta, &reading.theta)]);
            turn
        });
        if config.grad_clipping.is_some() {
            sums.extend([newest_square.clone().sum(), dot(&reading.gradient, &reading.gradient)]);
        }

        let values = read_all(sums);
        if !values.iter().all(|value| value.is_finite()) {
            return None;
        }
        // Clipping shrinks the slope, so the bend must shrink alike for their ratio to stay true.
        let clipped_share = match values[..] {
            [.., clipped, whole] if config.grad_clipping.is_some() && whole > 0.0 => (clipped / whole).sqrt(),
            _ => 1.0,
        };
        let probed = |index: usize| turn.is_some().then(|| values[5 + index]);
        let (gain, root_gain) = (moments.gain(), moments.root_gain);
        Some(Self {
            slope: values[0] * gain * moments.mean_gain,
            own_slope: values[1] * root_gain,
            agreement: values[2] * gain,
            speed: values[3].sqrt() * gain,
            along: -probed(0).unwrap_or(0.0) * gain * clipped_share,
            across: probed(1).unwrap_or(0.0) * root_gain * clipped_share.powi(2),
            theta_theta: probed(2),
            clipped_share,
            turn,
        })
    }
}
