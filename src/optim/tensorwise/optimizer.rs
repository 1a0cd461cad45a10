//! VA-Flow as one of Burn's optimizers.

use std::sync::Arc;

use burn::optim::{LearningRate, Optimizer};
use burn::prelude::*;

use super::bridge::exchange;
use super::bridge::records::VaFlowState;
use super::config::VaFlowWConfig;
use super::engine::alone;
use super::group::Group;
use crate::flow::SettingError;
use crate::optim::params::flatten;

/// The VA-Flow optimizer, with a step size for each tensor. Built by [`VaFlowAdamConfig`](crate::VaFlowAdamConfig)
/// or [`VaFlowWConfig`].
///
/// To measure a step size it needs two gradients from the same batch and the same random draws.
/// [`step_with`](crate::ModuleOptimizerExt::step_with) arranges that. In a plain loop a step takes
/// two calls: the first stores θ and returns a point a tiny probe away, and the second makes the
/// update from the stored θ. If the loop turns out not to repeat its batches, every call updates,
/// with `lr` as the step size.
///
/// It has Adam's stationary points. Its steps start at `lr`, and grow past it only once fresh batches have shown that
/// this helps. Where its measurements do not speak for the data, its step size is `lr`.
///
/// A lower rate means a shorter step. While `lr` rises, no step is longer. Once it falls, the step is scaled by `lr` over
/// the largest so far, or over [`VaFlowWConfig::full_rate`]; α makes up for a smooth decay by up to a factor of 4,
/// and not for a cut. A group with a lower rate takes that share of its measured step, and at least its own rate.
///
/// A gradient that is NaN or infinite never reaches the weights or the state. [`TensorReport`](crate::TensorReport)
/// counts such steps.
///
/// For weights in `f16` or `bf16` it keeps a copy in `f32`, so that short steps add up.
///
/// You need this type only to give VA-Flow some of a model's parameters:
///
/// ```
/// use burn::module::ParamGroup;
/// use burn::optim::AdamConfig;
/// use burn_vaflow::{VaFlow, VaFlowAdamConfig};
///
/// let vaflow: VaFlow = VaFlowAdamConfig::new().build();
/// let optimizer = AdamConfig::new().init().with_group(ParamGroup::from_predicate("encoder"), vaflow, None);
/// ```
///
/// # Panics
///
/// `step` panics if `lr` is negative or not finite, or if [`VaFlowWConfig::max_grad_norm`] is set in a plain loop.
///
/// # Groups
///
/// `with_group` takes `VaFlowAdamConfig::new().build()`. Under `step_with`, a group with Adam stays put during the
/// probe. In a plain loop it moves, which slows VA-Flow's group, and optimizers that were built apart do not share
/// their largest rate.
///
/// # Reads from the device
///
/// `step_with` reads only when it probes: once for the model, and once for the seed. A plain loop reads once for each
/// tensor in every second call, and the one-line swap in every 64th. Their very first call may read once more for each
/// tensor.
#[derive(Clone, Debug)]
pub struct VaFlow {
    group: Arc<Group>,
}

impl Optimizer for VaFlow {
    type State<const D: usize> = VaFlowState;

    fn step<const D: usize>(
        &self,
        lr: LearningRate,
        tensor: Tensor<D>,
        grad: Tensor<D>,
        mut state: Option<VaFlowState>,
    ) -> (Tensor<D>, Option<VaFlowState>) {
        if exchange::intercept(&self.group, lr, &grad, &mut state) || tensor.dims().contains(&0) {
            return (tensor, state);
        }
        let (dims, state) = (tensor.dims(), state.and_then(VaFlowState::into_kept));
        let (theta, state) = alone::step(&self.group, lr, &dims, flatten(tensor), flatten(grad), state);
        (theta.reshape(dims), state.map(VaFlowState::of))
    }

    /// The state goes to its gradient's device within the step, together with that of like tensors.
    fn to_device<const D: usize>(state: VaFlowState, _device: &Device) -> VaFlowState {
        state
    }
}

impl VaFlow {
    pub(super) fn new(config: VaFlowWConfig) -> Result<Self, SettingError> {
        config.check()?;
        Ok(Self { group: Arc::new(Group::new(config)) })
    }
}
