//! VA-Flow as one of Burn's optimizers.

use std::sync::Arc;

use burn::optim::{LearningRate, Optimizer};
use burn::prelude::*;

use super::channel::{self, Stage, Wish};
use super::shared::Shared;
use super::tensor_step::{self, TensorStep};
use super::warning::{Cause, Warning};
use crate::flow::SettingError;
use crate::optim::params::flatten;
use crate::optim::precision::Precision;
use crate::optim::rate;
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::state::{Algorithm, Kept, Plan, TensorState, Unreadable, VaFlowState};

/// The VA-Flow optimizer, with a step size for each tensor. Built by [`VaFlowConfig`](crate::VaFlowConfig)
/// or [`VaFlowWConfig`].
///
/// To measure a step size it needs two gradients from the same batch and the same random draws.
/// [`step_with`](crate::ModuleOptimizerExt::step_with) arranges that. In a plain loop a step takes
/// two calls: the first stores θ and returns a point a tiny probe away, and the second makes the
/// update from the stored θ. If the loop turns out not to repeat its batches, every call updates,
/// with `lr` as the step size.
///
/// A measured step depends little on the level of `lr`. It is scaled by its `lr` over the largest that any tensor of
/// the model has had, or over [`VaFlowWConfig::full_rate`]. So groups keep their ratio, and `lr = 0` moves
/// nothing. A decay schedule shortens the step, but on noisy gradients α makes up for it by up to a factor of 2.
///
/// A gradient that is NaN or infinite never reaches the weights or the state. [`TensorReport`](crate::TensorReport)
/// counts such steps.
///
/// You need this type only to give VA-Flow some of a model's parameters:
///
/// ```
/// use burn::module::ParamGroup;
/// use burn::optim::AdamConfig;
/// use burn_vaflow::{VaFlow, VaFlowConfig};
///
/// let vaflow: VaFlow = VaFlowConfig::new().build();
/// let optimizer = AdamConfig::new().init().with_group(ParamGroup::from_predicate("encoder"), vaflow, None);
/// ```
///
/// # Panics
///
/// `step` panics if `lr` is negative or not finite, or if a parameter is in half precision.
#[derive(Clone, Debug)]
pub struct VaFlow {
    config: VaFlowWConfig,
    shared: Arc<Shared>,
}

impl Optimizer for VaFlow {
    type State<const D: usize> = VaFlowState;

    fn step<const D: usize>(
        &self,
        lr: LearningRate,
        tensor: Tensor<D>,
        grad: Tensor<D>,
        state: Option<VaFlowState>,
    ) -> (Tensor<D>, Option<VaFlowState>) {
        let lr = rate::checked(lr);
        let (dims, stage) = (tensor.dims(), channel::with(|message| message.stage));
        if dims.contains(&0) {
            return (tensor, state);
        }
        if stage == Some(Stage::Ask) {
            let largest_lr = state.as_ref().map_or(lr, |state| lr.max(state.0.largest_lr()));
            if let Some(VaFlowState(Kept::Stepped(state) | Kept::Loaded(state, _))) = &state
                && let (Algorithm::Default(step), true) = (&state.rule, lr > 0.0)
            {
                channel::with(|message| message.pool.add(state.counts.len, &step.size));
            }
            let wish = self.wish(lr, state);
            channel::with(|message| message.answer(wish, largest_lr, &self.shared));
            return (tensor, None);
        }
        let theta = flatten(tensor);
        let mut state = self.resume(state, lr, &dims, &theta);
        let theta = self.advance(stage, lr, theta, flatten(grad), Arc::make_mut(&mut state));
        (theta.reshape(dims), Some(VaFlowState(Kept::Stepped(state))))
    }

    fn to_device<const D: usize>(mut state: VaFlowState, device: &Device) -> VaFlowState {
        if let Kept::Stepped(state) | Kept::Loaded(state, _) = &mut state.0
            && state.device != *device
        {
            Arc::make_mut(state).move_to(device);
        }
        state
    }
}

impl VaFlow {
    pub(super) fn new(config: VaFlowWConfig) -> Result<Self, SettingError> {
        config.check()?;
        Ok(Self { shared: Arc::new(Shared::new(config.reseeding)), config })
    }

    fn wish(&self, lr: LearningRate, state: Option<VaFlowState>) -> Wish {
        match state.map(|state| state.0) {
            _ if lr == 0.0 => Wish::Idle,
            Some(Kept::Stepped(state) | Kept::Loaded(state, _)) => {
                Wish::Plan(tensor_step::plan(&state, &self.config.base))
            }
            Some(Kept::Format1(..)) => Wish::Plan(Plan::Probe),
            Some(Kept::Unreadable(_)) | None => Wish::Fresh,
        }
    }

    fn resume(
        &self,
        saved: Option<VaFlowState>,
        lr: LearningRate,
        dims: &[usize],
        theta: &Tensor<1>,
    ) -> Arc<TensorState> {
        let is_earlier = matches!(saved, Some(VaFlowState(Kept::Format1(..) | Kept::Loaded(_, Some(_)))));
        let usable = |saved: VaFlowState| match saved.0 {
            Kept::Stepped(state) | Kept::Loaded(state, _) if state.field != self.config.base.field => {
                Err(Unreadable::OtherField)
            }
            Kept::Stepped(state) | Kept::Loaded(state, _) => state.fits(dims, theta.dtype()).map(|()| state),
            Kept::Format1(state, _) => state.migrate(&self.config.base, dims, theta).map(Arc::new),
            Kept::Unreadable(cause) => Err(cause),
        };
        let mut state = saved.and_then(|saved| {
            usable(saved).map_err(|cause| self.shared.warnings.give(Warning::StateDropped(cause))).ok()
        });
        if let Some(TensorState { rule: Algorithm::Default(step), counts, .. }) =
            state.as_mut().filter(|_| is_earlier).map(Arc::make_mut)
        {
            step.size.take_over_schedule(rate::share(lr, self.config.whole_rate(lr, counts.largest_lr)));
        }
        state.unwrap_or_else(|| Arc::new(TensorState::new(self.config.base.field, dims, theta)))
    }

    fn advance(
        &self,
        stage: Option<Stage>,
        lr: LearningRate,
        theta: Tensor<1>,
        gradient: Tensor<1>,
        state: &mut TensorState,
    ) -> Tensor<1> {
        let gradient = match &self.config.base.weight_decay {
            Some(decay) => theta.clone() * decay.penalty + gradient,
            None => gradient,
        };
        let own = state.counts.largest_lr.max(lr);
        let largest_lr = channel::with(|message| own.max(message.largest_lr))
            .unwrap_or_else(|| self.shared.rates.exchange(own, &mut state.last_call));
        let precision = Precision::of(theta.dtype());
        let pool = channel::with(|message| message.pool).filter(|pool| !pool.is_empty());
        let mut step = TensorStep::new(&self.config, &self.shared.warnings, state, [lr, largest_lr], precision, pool);
        match stage {
            None | Some(Stage::Ask) => step.call(theta, gradient),
            Some(Stage::Open(plan)) => step.open_if_wanted(plan, theta, gradient),
            Some(Stage::Measure) => {
                step.measure(gradient, channel::hand_over);
                theta
            }
            Some(Stage::Update { may_be_edited }) => {
                let warning = || {
                    let shared = channel::with(|message| message.shared.clone()).flatten();
                    Warning::DrawsDiffer(Cause::of(&shared.as_ref().unwrap_or(&self.shared).watch))
                };
                let theta = step.update(theta, gradient, may_be_edited, channel::values, warning);
                let next = (lr > 0.0).then(|| tensor_step::plan(state, &self.config.base));
                channel::with(|message| {
                    message.figures.push(state.figures);
                    message.next = message.next.max(next);
                });
                theta
            }
        }
    }
}
