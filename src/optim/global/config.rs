//! The settings of the whole-model optimizer.

use std::fmt;

use burn::config::{Config, config_to_json};
use serde::{Deserialize, Serialize};

use crate::flow::{Approach, FlowConfig, Order};

/// The search direction of [`GlobalVaFlow`](crate::GlobalVaFlow), which the paper calls the vector field v.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum GlobalField {
    /// L-BFGS: −∇f, corrected by the curvature of the last moves. Once it has some, most moves need no
    /// probe. It keeps two vectors for each move remembered, and one more. It remembers at most three moves for each weight.
    ///
    /// A probe sizes the first move, and any after negative curvature. Otherwise each move is the probe for the next,
    /// and reports n\* = 1.
    Memory,
    /// Conjugate gradients (Polak–Ribière+), with a probe for every move. It keeps two vectors.
    Conjugate,
    /// −∇f, by the paper's Algorithm 1. It computes on the host, in `f64`.
    Gradient,
    /// The default. It starts as [`Memory`](Self::Memory). Once that is full, a model of up to 4,095 parameters
    /// goes on with a whole inverse Hessian of at most 64 MiB, under a self-scaled update. A larger model keeps the
    /// memory, and lengthens a move if the last fell short.
    SelfScaled,
}

pub(super) const HISTORY_SIZE: usize = 50;

/// Configuration for [`GlobalVaFlow`](crate::GlobalVaFlow). Use it where you would use Burn's `LBFGSConfig`; the defaults need no tuning.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use burn::optim::GradientsParams;
/// use burn::prelude::*;
/// use burn_vaflow::{GlobalVaFlowConfig, Stop};
///
/// let device = Device::default().autodiff();
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
/// let closure = |model: nn::Linear| {
///     let loss = (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
///     let grads = GradientsParams::from_grads(loss.backward(), &model);
///     (loss.into_scalar(), grads)
/// };
///
/// let mut optimizer = GlobalVaFlowConfig::new().with_tolerance_grad(1e-3).init();
/// let model = nn::LinearConfig::new(1, 1).init(&device);
/// let best = optimizer.minimize(1.0, model, 100, closure, |_, _, _| ControlFlow::Continue(()));
/// assert_eq!(best.stop, Stop::Converged);
/// ```
// Not `derive(Config)`, because `with_history_size` also chooses the field.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GlobalVaFlowConfig {
    /// The search direction. Default: [`GlobalField::SelfScaled`].
    pub field: GlobalField,
    /// The moves that [`GlobalField::Memory`] remembers, at least 1. Any other number than the default of 50 asks for that
    /// field in place of [`GlobalField::SelfScaled`].
    pub history_size: usize,
    /// The formula that turns the measured curvature into a step size. Default: [`Approach::B`].
    pub approach: Approach,
    /// The target ρ, in (0, 1]. With approach B, the default of ½ is Newton's step along the direction.
    pub rho: f64,
    /// The cap on the step size α, above 0. Default: 1e30.
    pub max_alpha: f64,
    /// The most moves in one `step`, at least 1. Default: 25.
    pub max_iter: usize,
    /// The most closure calls in one `step`, at least 3. Default: 25.
    pub max_eval: usize,
    /// The length of the gradient at or below which the optimizer stops, at least 0. With the default of 0 it finds
    /// the minimum by a test that needs no units.
    pub tolerance_grad: f64,
    /// For [`GlobalField::Gradient`]: whether the update follows the acceleration. Default: [`Order::Second`].
    pub order: Order,
    /// For [`GlobalField::Gradient`]: M in ε = α/M, at least 1. Default: 100.
    pub substeps: f64,
    /// For [`GlobalField::Gradient`]: the fraction of the last move that is added to the next, in [0, 1). Default: 0.
    pub momentum: f64,
    /// For [`GlobalField::Gradient`]: the n\* below which the probe is repeated with a smaller α, at least 0.
    /// Default: 10.
    pub min_n_star: f64,
}

impl Default for GlobalVaFlowConfig {
    fn default() -> Self {
        Self::new()
    }
}

impl Config for GlobalVaFlowConfig {}

impl fmt::Display for GlobalVaFlowConfig {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&config_to_json(self))
    }
}

macro_rules! setters {
    ($($setter:ident($field:ident: $kind:ty),)+) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        pub fn $setter(self, $field: $kind) -> Self {
            Self { $field, ..self }
        }
    )+};
}

impl GlobalVaFlowConfig {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            field: GlobalField::SelfScaled,
            history_size: HISTORY_SIZE,
            approach: Approach::B,
            rho: 0.5,
            max_alpha: 1e30,
            max_iter: 25,
            max_eval: 25,
            tolerance_grad: 0.0,
            order: Order::Second,
            substeps: 100.0,
            momentum: 0.0,
            min_n_star: 10.0,
        }
    }

    /// Sets [`history_size`](Self::history_size), and takes [`GlobalField::Memory`] in place of the default field.
    pub fn with_history_size(self, history_size: usize) -> Self {
        Self { history_size, ..self.without_self_scaling() }
    }

    setters! {
        with_field(field: GlobalField),
        with_approach(approach: Approach),
        with_rho(rho: f64),
        with_max_alpha(max_alpha: f64),
        with_max_iter(max_iter: usize),
        with_max_eval(max_eval: usize),
        with_tolerance_grad(tolerance_grad: f64),
        with_order(order: Order),
        with_substeps(substeps: f64),
        with_momentum(momentum: f64),
        with_min_n_star(min_n_star: f64),
    }

    /// The paper's Algorithm 1 over the whole model: approach A, ρ = 0.1, M = 100, and `lr` as the
    /// first α. Each `step` is one iteration.
    pub fn paper() -> Self {
        Self::new().with_field(GlobalField::Gradient).with_approach(Approach::A).with_rho(0.1).with_max_iter(1)
    }

    pub(super) fn without_self_scaling(self) -> Self {
        if self.field == GlobalField::SelfScaled { self.with_field(GlobalField::Memory) } else { self }
    }

    pub(super) fn flow(&self) -> FlowConfig {
        FlowConfig::new()
            .with_approach(self.approach)
            .with_order(self.order)
            .with_rho(self.rho)
            .with_substeps(self.substeps)
            .with_momentum(self.momentum)
            .with_max_alpha(self.max_alpha)
            .with_min_n_star(self.min_n_star)
    }
}
