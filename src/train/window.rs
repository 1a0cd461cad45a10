//! The batches that have been evaluated since the last update.
//!
//! A strategy may discard a batch's gradient, and says nothing of it. So each gradient carries a
//! mark, as if for one more parameter. The marks that reach `optimize` name the batches to replay.

use std::thread::{self, ThreadId};

use burn::module::{ModuleVisitor, Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;

use crate::optim::draws::Draws;

/// All that is needed to evaluate one batch again.
pub(super) struct Replay<I> {
    pub batch: I,
    pub draws: Draws,
    pub is_seeded: bool,
    pub thread: ThreadId,
    pub device: Device,
    pub mark: Param<Tensor<1>>,
}

pub(super) struct Window<I>(Vec<Replay<I>>);

/// Adds a new mark to `grads`.
pub(super) fn mark(grads: &mut GradientsParams, device: &Device) -> Param<Tensor<1>> {
    let mark = Param::initialized(ParamId::new(), Tensor::zeros([1], &device.clone().inner()));
    grads.register(mark.id, mark.val());
    mark
}

/// Burn's `GradientsAccumulator` keeps only the gradients of what it visits, so it must be shown the
/// marks. Nothing else may be, or they would be counted and saved as parameters.
pub(super) fn needs_marks<V: ModuleVisitor>() -> bool {
    let path = std::any::type_name::<V>().split('<').next().unwrap_or_default();
    path.starts_with("burn_optim::") && path.ends_with("Accumulator")
}

impl<I> Window<I> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn push(&mut self, replay: Replay<I>) {
        self.0.push(replay);
    }

    pub(super) fn marks(&self) -> Vec<Param<Tensor<1>>> {
        self.0.iter().map(|replay| replay.mark.clone()).collect()
    }

    /// Takes the marks out of `grads`, and gives their batches. Earlier batches are dropped. If the
    /// marks were lost, as in a sum of the strategy's own making, it gives all batches.
    ///
    /// A replica under DDP has only the batches of its own thread. Otherwise they may come from any worker.
    pub(super) fn take(&mut self, grads: &mut [&mut GradientsParams], is_replica: bool) -> Vec<Replay<I>> {
        let is_ours = |replay: &Replay<I>| !is_replica || replay.thread == thread::current().id();
        let mut ours: Vec<Replay<I>> = self.0.extract_if(.., |replay| is_ours(replay)).collect();
        let mut unmark = |replay: &Replay<I>| grads.iter_mut().any(|grads| grads.remove::<1>(replay.mark.id).is_some());
        let is_marked: Vec<bool> = ours.iter().map(&mut unmark).collect();
        let Some(last) = is_marked.iter().rposition(|&is_marked| is_marked) else {
            return ours;
        };
        self.0.extend(ours.drain(last + 1..));
        ours.into_iter().zip(is_marked).filter_map(|(replay, is_marked)| is_marked.then_some(replay)).collect()
    }
}
