//! The whole-model optimizer's `step` and `minimize`.

use std::ops::ControlFlow;
use std::sync::Arc;

use burn::module::Param;
use burn::optim::{GradientsParams, LearningRate};
use burn::prelude::*;

use super::advice::{self, Warnings};
use super::bounds::GivenBounds;
use super::calls::Calls;
use super::config::{GlobalField, GlobalVaFlowConfig};
use super::layout::Layout;
use super::objective::Objective;
use super::outcome::{Minimized, Stop};
use super::search::Search;
use super::state::GlobalState;
use super::units;
use crate::flow::{Status, StepReport};
use crate::optim::draws::Draws;
use crate::optim::reseeding::{Reseeding, Watch};
use crate::optim::{params, rate, warning};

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
/// Between calls the batch may change a little, as when the points of a differential equation are drawn anew. Curvature
/// is carried over, and each call checks its moves against its own loss. Mini-batches differ too much: each call fits
/// its own, the next undoes that, and a warning says so. Freezing or unfreezing a layer clears the curvature.
///
/// # The search
///
/// A move is accepted only if the loss falls, and is otherwise shortened to the minimum of a fitted cubic. A trust
/// radius starts at ‖θ‖/10, or ½ if θ is 0, and becomes four times the last move. It stays below ‖θ‖/10 once a new
/// batch has undone a call. A probe over which the loss is no parabola is repeated at a hundredth of the length. Bounds
/// project each move, and hold the parameters that the gradient presses against them. If a small model's small
/// parameters have the large gradients, as in most curve fits, each is measured in units of its start.
///
/// When not even the bare gradient leads lower, the Hessian H is measured. The search goes on with Newton's step, and
/// ends when that gains nothing. [`Minimized::gap`] is ½gᵀH⁻¹g/|loss|. A `step` measures only what fits in its
/// `max_eval`.
#[derive(Clone, Debug)]
pub struct GlobalVaFlow {
    pub(super) config: GlobalVaFlowConfig,
    pub(super) state: GlobalState,
    bounds: GivenBounds,
    report: Option<StepReport>,
    watch: Watch,
    warnings: Arc<Warnings>,
}

impl GlobalVaFlow {
    pub(super) fn new(config: GlobalVaFlowConfig) -> Self {
        let (state, bounds, watch, warnings) = Default::default();
        Self { config, state, bounds, report: None, watch, warnings }
    }

    /// Keeps the elements of `param` between `lower` and `upper`, as L-BFGS-B does. Each has one value for all
    /// elements, or one for each in row-major order, and may be infinite.
    ///
    /// The closure is never called outside the bounds, and a start that lies outside is moved to the nearest one.
    /// Bounds are settings, so a checkpoint does not hold them.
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
    /// let mut optimizer = GlobalVaFlowConfig::new().init().with_bounds(&model.weight, &[0.0], &[2.0]);
    /// let (model, _) = optimizer.step(1.0, model, |model| {
    ///     let loss = (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
    ///     let grads = GradientsParams::from_grads(loss.backward(), &model);
    ///     (loss.into_scalar(), grads)
    /// });
    /// assert_eq!(model.weight.val().into_scalar::<f32>(), 2.0);
    /// ```
    ///
    /// # Panics
    ///
    /// If the number of values does not fit, or no number lies between two bounds.
    pub fn with_bounds<const D: usize>(mut self, param: &Param<Tensor<D>>, lower: &[f64], upper: &[f64]) -> Self {
        self.bounds.set(param.id, param.shape().num_elements(), lower, upper);
        self
    }

    /// For a race, whose curves show how the search ended.
    #[cfg(feature = "compare")]
    pub(crate) fn without_advice(self) -> Self {
        [&self.warnings.stalled, &self.warnings.not_finite, &self.warnings.budget_spent]
            .into_iter()
            .for_each(warning::Once::skip);
        self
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
    /// If `lr` is negative or not finite, a trainable parameter is in half precision, or there are bounds for a
    /// parameter that `module` lacks.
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

    /// Moves until it is at a minimum, nothing improves, or `budget` closure calls are spent. [`Minimized::stop`]
    /// says which. The first call is made even if `budget` is 0.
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
        let slots = params::slots(&module);
        let Some(layout) = Layout::of(&slots) else {
            let (loss, _) = Draws::new(&module).replay(&self.watch, || closure(module.clone()));
            self.warnings.nothing_trains.give(warning::NOTHING_TO_TRAIN);
            self.report = Some(StepReport::still(Status::Converged, 1));
            return Minimized { module, loss, stop: Stop::Converged, evaluations: 1, gap: None };
        };
        let Self { config, state, bounds, watch, warnings, .. } = self;
        let bounds = bounds.on(&layout, &slots);
        let is_new = state.adopt(&layout);
        let (mut objective, mut here) = Objective::start(layout, bounds, module, &mut closure, watch.clone(), budget);
        if is_new && config.field != GlobalField::Gradient {
            state.units = units::of(&objective.layout, &here);
        }
        if let Some(units) = &state.units {
            here = objective.take_units(units.clone(), here);
        }
        let is_where_it_ended = state.calls.as_mut().is_some_and(|calls| here.is_finite() && calls.begin(&here));
        state.calls = state.calls.or(here.is_finite().then(|| Calls::first(here.loss)));
        if state.calls.is_some_and(|calls| calls.undo_each_other(config.max_iter)) {
            warnings.calls_undone.give(advice::CALLS_UNDONE);
        }

        let start = here.theta.clone();
        let mut search =
            Search { config, state, warnings, lr, scale, objective, start, here, is_where_it_ended, verdict: None };
        let mut last_move = None;
        let stop = loop {
            match search.advance() {
                ControlFlow::Break(stop) => break search.explain(stop),
                ControlFlow::Continue(report) => {
                    let report = *last_move.insert(StepReport { evaluations: search.objective.evaluations, ..report });
                    if observer(&search.here.module, search.here.loss, report).is_break() {
                        break Stop::Interrupted;
                    }
                }
            }
        };
        let gap = search.verdict().map(|verdict| verdict.gap);
        let Search { objective: Objective { evaluations, .. }, here, .. } = search;
        if let Some(calls) = self.state.calls.as_mut().filter(|_| here.is_finite()) {
            calls.last_end = here.loss;
        }

        let status = match stop {
            Stop::Converged => Status::Converged,
            _ if last_move.is_some() => Status::Moved,
            Stop::NotFinite => Status::NotFinite,
            Stop::NoGradient => Status::NoGradient,
            _ => Status::Stalled,
        };
        self.report = Some(StepReport { status, evaluations, ..last_move.unwrap_or(StepReport::still(status, 0)) });
        Minimized { module: here.module, loss: here.loss, stop, evaluations, gap }
    }

    /// What the last call of [`step`](Self::step) or [`minimize`](Self::minimize) did.
    pub fn report(&self) -> Option<StepReport> {
        self.report
    }
}
