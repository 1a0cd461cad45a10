//! The wrapper that replays batches for the probe.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::optim::{GradientsAccumulator, GradientsParams, ModuleOptimizer, MultiGradientsParams};
use burn::prelude::*;
use burn::train::{TrainOutput, TrainStep};

use super::metric::Feed;
use super::{StepFigure, StepMetric, sharded};
use crate::optim::draws::Draws;
use crate::optim::params;
use crate::optim::tensorwise::{Agenda, Step};

/// A model that gives VA-Flow its second gradient inside a `Learner`.
///
/// It keeps the batches of the current step, so they must be `Clone`. When a step probes, it runs
/// the model's `TrainStep::step` on them again, with the same random draws and without touching
/// batch-norm statistics. The model's `TrainStep::optimize` is called once for each update.
///
/// It dereferences to the model, and its checkpoints are the model's own.
pub struct Probed<M: TrainStep> {
    pub(super) model: M,
    /// Shared, because the `Learner` calls `step` and `optimize` on different clones.
    pub(super) shared: Arc<Mutex<Shared<M::Input>>>,
}

pub(super) struct Shared<I> {
    batches: Vec<Replay<I>>,
    feed: Feed,
    /// Whether the next update may probe, so that its batches must be seeded.
    may_probe: bool,
}

/// All that is needed to evaluate one batch again.
struct Replay<I> {
    batch: I,
    draws: Draws,
    is_seeded: bool,
    thread: ThreadId,
    device: Option<Device>,
}

impl<M: TrainStep> Probed<M> {
    /// Wraps `model`.
    pub fn new(model: M) -> Self {
        Self {
            model,
            shared: Arc::new(Mutex::new(Shared { batches: Vec::new(), feed: Feed::default(), may_probe: true })),
        }
    }

    /// The model.
    pub fn into_inner(self) -> M {
        self.model
    }

    /// A metric for `SupervisedTraining::metric_train_numeric` that follows this model's training.
    pub fn metric(&self, figure: StepFigure) -> StepMetric {
        self.shared().feed.subscribe(figure)
    }

    fn shared(&self) -> MutexGuard<'_, Shared<M::Input>> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<M: TrainStep + Module> Probed<M> {
    /// Takes the batches that this model's next update is made from. Under DDP those are the ones
    /// of its own thread; otherwise they may come from any worker.
    fn take_batches(&self) -> Vec<Replay<M::Input>> {
        let is_replica = params::is_replica(&self.model);
        let this_thread = thread::current().id();
        self.shared().batches.extract_if(.., |replay| !is_replica || replay.thread == this_thread).collect()
    }

    /// Drops batches whose gradients the `Learner` has dropped, as it does when it is interrupted.
    pub(super) fn forget_batches(&self) {
        self.take_batches();
    }

    fn update(
        self,
        optimizer: &mut ModuleOptimizer,
        lr: ModuleLearningRate,
        grads: GradientsParams,
        apply: impl FnOnce(&mut ModuleOptimizer, ModuleLearningRate, M, GradientsParams) -> M,
    ) -> Self {
        let batches = self.take_batches();
        let again = batches.iter().all(|batch| batch.is_seeded).then_some(|ahead: M| replay(&ahead, batches));
        let agenda = Agenda::ask(optimizer, &lr, &self.model);
        let step = Step { optimizer, lr: lr.clone(), agenda, module: self.model, grads, may_be_edited: true };
        let (model, figures) = step.finish(again, apply);
        // The batches of the next update are evaluated without the optimizer at hand.
        let may_probe = Agenda::ask(optimizer, &lr, &model).may_probe();
        let stepped = Self { model, shared: self.shared };
        stepped.shared().may_probe = may_probe;
        stepped.shared().feed.set(&figures);
        stepped
    }
}

/// The summed gradient of `batches`, each taken on the device where it was taken before.
fn replay<M: TrainStep + Module>(model: &M, batches: Vec<Replay<M::Input>>) -> GradientsParams {
    let home = model.devices().into_iter().next();
    let mut sum = GradientsAccumulator::new();
    for Replay { batch, mut draws, thread, device, .. } in batches {
        let worker = device.filter(|_| thread != thread::current().id());
        let grads = match (worker, &home) {
            (Some(worker), Some(home)) => {
                let forked = model.clone().fork(&worker);
                draws.replay(|| forked.step(batch)).grads.to_device(home, model)
            }
            _ => draws.replay(|| model.step(batch)).grads,
        };
        sum.accumulate(model, grads);
    }
    sum.grads()
}

impl<M: TrainStep + Module> TrainStep for Probed<M>
where
    M::Input: Clone,
{
    type Input = M::Input;
    type Output = M::Output;

    fn step(&self, batch: M::Input) -> TrainOutput<M::Output> {
        let mut draws = Draws::new(&self.model);
        let is_seeded = self.shared().may_probe;
        let evaluate = || self.model.step(batch.clone());
        let output = if is_seeded { draws.replay(evaluate) } else { draws.once(evaluate) };
        let device = self.model.devices().into_iter().next();
        let mut shared = self.shared();
        shared.batches.push(Replay { batch, draws, is_seeded, thread: thread::current().id(), device });
        shared.feed.send();
        output
    }

    fn optimize(self, optimizer: &mut ModuleOptimizer, lr: ModuleLearningRate, grads: GradientsParams) -> Self {
        self.update(optimizer, lr, grads, |optimizer, lr, model, grads| model.optimize(optimizer, lr, grads))
    }

    fn optimize_multi(
        self,
        optimizer: &mut ModuleOptimizer,
        lr: ModuleLearningRate,
        grads: MultiGradientsParams,
    ) -> Self {
        let grads = sharded::merge(&self.model, grads);
        self.update(optimizer, lr, grads, |optimizer, lr, model, grads| {
            let grads = sharded::by_device(&model, grads);
            model.optimize_multi(optimizer, lr, grads)
        })
    }
}
