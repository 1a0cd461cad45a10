//! The whole-model optimizer's `step` and `minimize`.

use std::ops::ControlFlow;
use std::sync::Arc;

use burn::optim::{GradientsParams, LearningRate};
use burn::prelude::*;

use super::config::{GlobalField, GlobalVaFlowConfig};
use super::curvature::Curvature;
use super::descent::Descent;
use super::layout::Layout;
use super::objective::{Objective, Point};
use super::printed;
use crate::flow::{Flow, Status, StepReport};
use crate::optim::draws::Draws;
use crate::optim::reseeding::{Reseeding, Watch};
use crate::optim::warning::{self, Once};
use crate::optim::{params, rate};

/// VA-Flow over the whole model, for full-batch and scientific problems. It takes the place of
/// Burn's `LBFGS`.
///
/// ```
/// use burn::optim::GradientsParams;
/// use burn::prelude::*;
/// use burn_vaflow::GlobalVaFlowConfig;
///
/// let device = Device::default().autodiff();
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
/// let model = nn::LinearConfig::new(1, 1).init(&device);
///
/// let mut optimizer = GlobalVaFlowConfig::new().init();
/// let (model, loss) = optimizer.step(1.0, model, |model| {
///     let loss = (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
///     let grads = GradientsParams::from_grads(loss.backward(), &model);
///     (loss.into_scalar(), grads)
/// });
/// assert!(loss < 1e-8);
/// ```
///
/// # The closure
///
/// Within one call of [`step`](Self::step) or [`minimize`](Self::minimize), the closure must be one
/// function of the weights: the same batch every time. The optimizer gives every evaluation the same
/// random draws from Burn's generator, and lets only the first update batch-norm statistics.
///
/// Between calls the batch may change. No loss or gradient is carried from one call to the next;
/// only curvature is, and each call checks its moves against its own loss. Freezing or unfreezing a layer clears the curvature.
#[derive(Clone, Debug)]
pub struct GlobalVaFlow {
    pub(super) config: GlobalVaFlowConfig,
    pub(super) state: GlobalState,
    report: Option<StepReport>,
    watch: Watch,
    warnings: Arc<Warnings>,
}

#[derive(Debug, Default)]
struct Warnings {
    nothing_trains: Once,
    stalled_early: Once,
}

const STALLED_EARLY: &str = "GlobalVaFlow has stalled: no move along the gradient lowers the loss, though the fall that it \
    promises is far above rounding. The loss may be less exact than its float type, as with the TF32 matrix products of \
    recent NVIDIA cards; use `f64` or a CPU. Or it has a kink here, or the gradient is not its own.";

#[derive(Clone, Debug, Default)]
pub(super) struct GlobalState {
    /// The parameters that the rest belongs to.
    pub layout: Vec<String>,
    pub largest_lr: LearningRate,
    pub descent: Descent,
    pub flow: Option<Flow>,
}

/// Why [`GlobalVaFlow::minimize`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The gradient is within `tolerance_grad`.
    Converged,
    /// No move lowers the loss, usually because rounding hides the rest. Also when `lr` is 0. If
    /// rounding cannot be the cause, a warning says what can.
    Stalled,
    /// The loss or the gradient is NaN or infinite, at the start or wherever a move was tried.
    NotFinite,
    /// Too few evaluations are left for another move.
    BudgetSpent,
    /// The observer asked to stop.
    Interrupted,
    /// The closure gave no gradient for any parameter. A warning says what to check.
    NoGradient,
}

/// The outcome of [`GlobalVaFlow::minimize`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimized<M> {
    /// The best module found.
    pub module: M,
    /// Its loss.
    pub loss: f64,
    /// Why the search ended.
    pub stop: Stop,
    /// The number of closure calls.
    pub evaluations: usize,
}

impl GlobalVaFlow {
    pub(super) fn new(config: GlobalVaFlowConfig) -> Self {
        Self { config, state: GlobalState::default(), report: None, watch: Watch::default(), warnings: Arc::default() }
    }

    /// Sets when Burn's generator is reseeded, so that all evaluations of a call see the same draws.
    pub fn with_reseeding(self, reseeding: Reseeding) -> Self {
        Self { watch: Watch::new(reseeding), ..self }
    }

    /// Makes up to `max_iter` moves within `max_eval` closure calls, and returns the module with
    /// its loss. The loss never rises: if no move is accepted, the module comes back bit for bit.
    ///
    /// Moves are scaled by `lr` over the largest `lr` so far, so any constant will do. For
    /// [`GlobalVaFlowConfig::paper`], the first `lr` above 0 is also the first α.
    ///
    /// # Panics
    ///
    /// If `lr` is negative or not finite, or a trainable parameter is in half precision.
    pub fn step<M, F>(&mut self, lr: LearningRate, module: M, closure: F) -> (M, f64)
    where
        M: Module,
        F: FnMut(M) -> (f64, GradientsParams),
    {
        let mut moves_left = self.config.max_iter;
        let Minimized { module, loss, .. } = self.minimize(lr, module, self.config.max_eval, closure, |_, _, _| {
            moves_left -= 1;
            if moves_left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        (module, loss)
    }

    /// Moves until the gradient is within `tolerance_grad`, nothing improves, or `budget` closure
    /// calls are spent. The first call is made even if `budget` is 0.
    ///
    /// After each move, `observer` gets the module, its loss and a report whose `evaluations` counts
    /// all calls so far. It can stop the search.
    ///
    /// # Panics
    ///
    /// As [`step`](Self::step).
    pub fn minimize<M: Module>(
        &mut self,
        lr: LearningRate,
        module: M,
        budget: usize,
        mut closure: impl FnMut(M) -> (f64, GradientsParams),
        mut observer: impl FnMut(&M, f64, StepReport) -> ControlFlow<()>,
    ) -> Minimized<M> {
        self.state.largest_lr = self.state.largest_lr.max(rate::checked(lr));
        let scale = rate::share(lr, self.state.largest_lr);
        let mut draws = Draws::new(&module);
        let layout = Layout::of(&params::slots(&module));
        let (loss, grads) = draws.replay(&self.watch, || closure(module.clone()));
        let Some(layout) = layout else {
            self.warnings.nothing_trains.give(warning::NOTHING_TO_TRAIN);
            self.report = Some(StepReport::still(Status::Converged, 1));
            return Minimized { module, loss, stop: Stop::Converged, evaluations: 1 };
        };
        self.state.adopt(&layout);
        let theta = layout.join(params::values(&module));
        let mut here = Point::new(&layout, module, theta, loss, grads);
        let (watch, has_gradient) = (self.watch.clone(), here.has_gradient);
        let mut objective = Objective {
            layout,
            closure: &mut closure,
            draws,
            watch,
            has_gradient,
            was_promising: false,
            evaluations: 1,
            budget: budget.max(1),
        };

        let mut last_move = None;
        let stop = loop {
            match self.advance(lr, scale, &mut objective, &mut here) {
                ControlFlow::Break(Stop::NotFinite) if !objective.has_gradient => {
                    self.warnings.nothing_trains.give(warning::NO_GRADIENT);
                    break Stop::NoGradient;
                }
                ControlFlow::Break(Stop::Stalled) if objective.was_promising => {
                    self.warnings.stalled_early.give(STALLED_EARLY);
                    break Stop::Stalled;
                }
                ControlFlow::Break(stop) => break stop,
                ControlFlow::Continue(report) => {
                    let report = *last_move.insert(StepReport { evaluations: objective.evaluations, ..report });
                    if observer(&here.module, here.loss, report).is_break() {
                        break Stop::Interrupted;
                    }
                }
            }
        };

        let status = match stop {
            Stop::Converged => Status::Converged,
            _ if last_move.is_some() => Status::Moved,
            Stop::NotFinite => Status::NotFinite,
            Stop::NoGradient => Status::NoGradient,
            _ => Status::Stalled,
        };
        let evaluations = objective.evaluations;
        self.report = Some(StepReport { status, evaluations, ..last_move.unwrap_or(StepReport::still(status, 0)) });
        Minimized { module: here.module, loss: here.loss, stop, evaluations }
    }

    /// What the last call of [`step`](Self::step) or [`minimize`](Self::minimize) did.
    pub fn report(&self) -> Option<StepReport> {
        self.report
    }

    fn advance<M: Module>(
        &mut self,
        lr: LearningRate,
        scale: f64,
        objective: &mut Objective<M>,
        here: &mut Point<M>,
    ) -> ControlFlow<Stop, StepReport> {
        let Self { config, state, .. } = self;
        let least_cost = match config.field {
            GlobalField::Gradient => printed::LEAST_COST,
            _ => state.descent.least_cost(),
        };
        if !here.is_finite() {
            return ControlFlow::Break(Stop::NotFinite);
        } else if here.gradient_norm <= config.tolerance_grad {
            return ControlFlow::Break(Stop::Converged);
        } else if scale == 0.0 {
            return ControlFlow::Break(Stop::Stalled);
        } else if objective.remaining() < least_cost {
            return ControlFlow::Break(Stop::BudgetSpent);
        }
        let report = match config.field {
            GlobalField::Gradient => {
                let flow = state.flow.get_or_insert_with(|| Flow::resume(config.flow(), lr, Vec::new()));
                printed::advance(flow, scale, objective, here)
            }
            _ => state.descent.advance(config, scale, objective, here),
        };
        match report.status {
            Status::Moved => ControlFlow::Continue(report),
            Status::NotFinite => ControlFlow::Break(Stop::NotFinite),
            _ if objective.remaining() < 2 => ControlFlow::Break(Stop::BudgetSpent),
            _ => ControlFlow::Break(Stop::Stalled),
        }
    }
}

impl GlobalState {
    /// Starts afresh if the trainable parameters have changed, as when a layer is frozen, and
    /// follows them to their device.
    fn adopt(&mut self, layout: &Layout) {
        let described = layout.describe();
        if self.layout != described {
            *self = Self { layout: described, largest_lr: self.largest_lr, ..Self::default() };
        }
        let Descent { curvature, heading, .. } = &mut self.descent;
        let mut vectors = Vec::from_iter(heading.iter_mut().flat_map(|last| [&mut last.gradient, &mut last.direction]));
        if let Curvature::Limited(memory) = curvature {
            vectors.extend(memory.pairs.iter_mut().flat_map(|pair| [&mut pair.s, &mut pair.y]));
            vectors.extend(&mut memory.diagonal);
        }
        for vector in vectors {
            *vector = vector.clone().to_device(&layout.device);
        }
    }
}
