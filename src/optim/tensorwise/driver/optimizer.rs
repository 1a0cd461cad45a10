//! VA-Flow as one of Burn's optimizers.

use std::sync::Arc;

use burn::optim::{LearningRate, ModuleOptimizer, Optimizer};
use burn::prelude::*;

use super::channel::{self, Stage, Wish};
use super::tensor_step::{self, TensorStep};
use super::warning::{Warning, Warnings};
use crate::flow::SettingError;
use crate::optim::params::flatten;
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::VaFlowConfig;
use crate::optim::tensorwise::state::{Kept, Plan, State, Unreadable, VaFlowState};

/// The VA-Flow optimizer, with a step size for each tensor. Built by [`VaFlowConfig`].
///
/// To measure a step size it needs two gradients from the same batch and the same random draws.
/// [`step_with`](crate::ModuleOptimizerExt::step_with) arranges that. In a plain loop a step takes
/// two calls: the first stores θ and returns a point a tiny probe away, and the second makes the
/// update from the stored θ. If the loop turns out not to repeat its batches, every call updates,
/// with `lr` as the step size.
///
/// Otherwise the first `lr` above 0 only seeds α. After that a step is scaled by `lr` over the largest
/// `lr` so far, so a decay schedule keeps its shape and `lr = 0` moves nothing.
///
/// # Panics
///
/// `step` panics if `lr` is negative or not finite, or if a parameter is in half precision.
#[derive(Clone, Debug)]
pub struct VaFlow {
    config: VaFlowConfig,
    warnings: Arc<Warnings>,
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
        let (dims, stage) = (tensor.dims(), channel::with(|message| message.stage));
        if dims.contains(&0) {
            return (tensor, state);
        }
        if stage == Some(Stage::Ask) {
            let wish = self.wish(lr, state);
            channel::with(|message| message.wishes.extend(message.current.map(|id| (id, wish))));
            return (tensor, None);
        }
        let theta = flatten(tensor);
        let mut state = self.resume(state, &dims, &theta);
        let theta = self.advance(stage, lr, theta, flatten(grad), &mut state);
        (theta.reshape(dims), Some(VaFlowState(Kept::Stepped(state))))
    }

    fn to_device<const D: usize>(mut state: VaFlowState, device: &Device) -> VaFlowState {
        if let Kept::Stepped(state) | Kept::Loaded(state) = &mut state.0 {
            state.move_to(device);
        }
        state
    }
}

impl VaFlow {
    fn wish(&self, lr: LearningRate, state: Option<VaFlowState>) -> Wish {
        match state.map(|state| state.0) {
            _ if lr == 0.0 => Wish::Idle,
            Some(Kept::Stepped(state) | Kept::Loaded(state)) => Wish::Plan(tensor_step::plan(&state, &self.config)),
            Some(Kept::Format1(_)) => Wish::Plan(Plan::Probe),
            Some(Kept::Unreadable(_)) | None => Wish::Fresh,
        }
    }

    fn resume(&self, saved: Option<VaFlowState>, dims: &[usize], theta: &Tensor<1>) -> Box<State> {
        let usable = |saved: VaFlowState| match saved.0 {
            Kept::Stepped(state) | Kept::Loaded(state) if state.field != self.config.field => {
                Err(Unreadable::OtherField)
            }
            Kept::Stepped(state) | Kept::Loaded(state) => state.fits(dims, theta.dtype()).map(|()| state),
            Kept::Format1(state) => state.migrate(&self.config, dims, theta).map(Box::new),
            Kept::Unreadable(cause) => Err(cause),
        };
        let state = saved
            .and_then(|saved| usable(saved).map_err(|cause| self.warnings.give(Warning::StateDropped(cause))).ok());
        state.unwrap_or_else(|| Box::new(State::new(self.config.field, dims, theta)))
    }

    fn advance(
        &self,
        stage: Option<Stage>,
        lr: LearningRate,
        theta: Tensor<1>,
        gradient: Tensor<1>,
        state: &mut State,
    ) -> Tensor<1> {
        let gradient = match &self.config.weight_decay {
            Some(decay) => theta.clone() * decay.penalty + gradient,
            None => gradient,
        };
        let mut step = TensorStep::new(&self.config, &self.warnings, state, lr, Precision::of(theta.dtype()));
        match stage {
            None | Some(Stage::Ask) => step.call(theta, gradient),
            Some(Stage::Open(plan)) => step.open_if_wanted(plan, theta, gradient),
            Some(Stage::Measure) => {
                step.measure(gradient, channel::hand_over);
                theta
            }
            Some(Stage::Update { may_be_edited }) => {
                let theta = step.update(theta, gradient, may_be_edited, channel::values);
                channel::with(|message| message.figures.push(state.figures));
                theta
            }
        }
    }
}

impl VaFlowConfig {
    /// Builds the per-tensor optimizer, for `ModuleOptimizer::with_group`.
    ///
    /// # Panics
    ///
    /// If a setting is out of range. [`Self::try_build`] returns the error instead.
    pub fn build(&self) -> VaFlow {
        self.try_build().unwrap_or_else(|error| panic!("VaFlowConfig: {error}"))
    }

    /// Builds the optimizer for a whole module.
    ///
    /// # Panics
    ///
    /// If a setting is out of range. [`Self::try_init`] returns the error instead.
    pub fn init(&self) -> ModuleOptimizer {
        self.build().into()
    }

    /// Builds the per-tensor optimizer.
    ///
    /// # Errors
    ///
    /// If a setting is out of range.
    pub fn try_build(&self) -> Result<VaFlow, SettingError> {
        self.check()?;
        Ok(VaFlow { config: self.clone(), warnings: Arc::default() })
    }

    /// Builds the optimizer for a whole module.
    ///
    /// # Errors
    ///
    /// If a setting is out of range.
    pub fn try_init(&self) -> Result<ModuleOptimizer, SettingError> {
        Ok(self.try_build()?.into())
    }
}
