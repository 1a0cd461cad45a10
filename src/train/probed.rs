//! The wrapper that replays batches for the probe.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::optim::{GradientsAccumulator, GradientsParams, ModuleOptimizer, MultiGradientsParams};
use burn::prelude::*;
use burn::train::{TrainOutput, TrainStep};

use super::metric::{Feed, StepFigure, StepMetric};
use super::sharded;
use super::window::{self, Replay, Window};
use crate::optim::draws::Draws;
use crate::optim::params;
use crate::optim::reseeding::Watch;
use crate::optim::tensorwise::{Again, Hook, Survey, step};
use crate::optim::warning::on_the_terminal_too;

/// A model that gives VA-Flow its second gradient inside a `Learner`.
///
/// It keeps the batches of the current step, so they must be `Clone`. When a step probes, it runs
/// the model's `TrainStep::step` on them again, as [`step_with`](crate::ModuleOptimizerExt::step_with) runs
/// its closure. A batch whose gradient the strategy has discarded is left out. The model's `TrainStep::optimize` is
/// called once for each update. Warnings go to standard error as well as to the `Learner`'s log.
///
/// It dereferences to the model, and its checkpoints are the model's own.
pub struct Probed<M: TrainStep> {
    pub(super) model: M,
    /// Shared, because the `Learner` calls `step` and `optimize` on different clones.
    pub(super) shared: Arc<Mutex<NextUpdate<M::Input>>>,
}

pub(super) struct NextUpdate<I> {
    pub(super) window: Window<I>,
    feed: Feed,
    /// Whether the next update may probe, so that its batches must be seeded.
    may_probe: bool,
    /// The optimizer's, once that has been seen.
    watch: Watch,
    has_hook: bool,
}

impl<M: TrainStep> Probed<M> {
    /// Wraps `model`.
    pub fn new(model: M) -> Self {
        let (feed, watch) = Default::default();
        let shared = NextUpdate { window: Window::new(), feed, may_probe: true, watch, has_hook: true };
        Self { model, shared: Arc::new(Mutex::new(shared)) }
    }

    /// Says that the model does not override `TrainStep::optimize` or `optimize_multi`, which are then not called.
    ///
    /// Such a hook may edit the gradients, so behind it each tensor takes its step alone. Without one, tensors of one
    /// shape take it together, for a fraction of the kernel launches on a GPU. The steps are the same.
    pub fn without_hook(self) -> Self {
        self.shared().has_hook = false;
        self
    }

    /// The model.
    pub fn into_inner(self) -> M {
        self.model
    }

    /// A metric for `SupervisedTraining::metric_train_numeric` that follows this model's training.
    pub fn metric(&self, figure: StepFigure) -> StepMetric {
        self.shared().feed.subscribe(figure)
    }

    pub(super) fn shared(&self) -> MutexGuard<'_, NextUpdate<M::Input>> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<M: TrainStep + Module> Probed<M> {
    /// Asks `optimizer` about the next update, whose batches are evaluated without it at hand.
    pub(super) fn prepare(&self, optimizer: &ModuleOptimizer, lr: ModuleLearningRate) {
        let survey = Survey::take(optimizer, lr, &self.model);
        let mut shared = self.shared();
        (shared.may_probe, shared.watch) = (survey.may_probe(), survey.watch());
        shared.feed.set(&survey.figures());
    }

    fn take_batches(&self, grads: &mut [&mut GradientsParams]) -> Vec<Replay<M::Input>> {
        self.shared().window.take(grads, params::is_replica(&self.model))
    }

    fn update(
        self,
        optimizer: &mut ModuleOptimizer,
        lr: ModuleLearningRate,
        grads: GradientsParams,
        mut batches: Vec<Replay<M::Input>>,
        hook: Hook<M>,
    ) -> Self
    where
        M::Input: Clone,
    {
        let (survey, hook) = (Survey::take(optimizer, lr.clone(), &self.model), self.shared().has_hook.then_some(hook));
        let watch = survey.watch();
        let may_probe = batches.iter().all(|batch| batch.is_seeded);
        let has_same_draws = batches.iter_mut().all(|batch| batch.draws.will_repeat(&watch));
        let again = may_probe.then_some(Again { evaluate: |at: M| replay(&at, &mut batches, &watch), has_same_draws });
        // A `Learner` logs only to experiment.log.
        let model = on_the_terminal_too(|| step(optimizer, survey, self.model, grads, again, hook));
        let probed = Self { model, shared: self.shared };
        probed.prepare(optimizer, lr);
        probed
    }
}

/// The summed gradient of `batches`, each taken on the device where it was taken before.
fn replay<M: TrainStep + Module>(model: &M, batches: &mut [Replay<M::Input>], watch: &Watch) -> GradientsParams
where
    M::Input: Clone,
{
    let home = model.devices().into_iter().next();
    let mut sum = GradientsAccumulator::new();
    for Replay { batch, draws, thread, device, .. } in batches {
        let (batch, worker) = (batch.clone(), (*thread != thread::current().id()).then_some(device));
        let grads = match (worker, &home) {
            (Some(worker), Some(home)) => {
                let forked = model.clone().fork(worker);
                draws.replay(watch, || forked.step(batch)).grads.to_device(home, model)
            }
            _ => draws.replay(watch, || model.step(batch)).grads,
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
        let (is_seeded, watch) = {
            let shared = self.shared();
            (shared.may_probe, shared.watch.clone())
        };
        let evaluate = || self.model.step(batch.clone());
        let mut output = if is_seeded { draws.replay(&watch, evaluate) } else { draws.once(&watch, evaluate) };
        let Some(device) = self.model.devices().into_iter().next() else {
            return output;
        };
        let mark = window::mark(&mut output.grads, &device);
        let mut shared = self.shared();
        shared.window.push(Replay { batch, draws, is_seeded, thread: thread::current().id(), device, mark });
        shared.feed.send();
        output
    }

    fn optimize(self, optimizer: &mut ModuleOptimizer, lr: ModuleLearningRate, mut grads: GradientsParams) -> Self {
        let batches = self.take_batches(&mut [&mut grads]);
        self.update(optimizer, lr, grads, batches, M::optimize)
    }

    fn optimize_multi(
        self,
        optimizer: &mut ModuleOptimizer,
        lr: ModuleLearningRate,
        mut grads: MultiGradientsParams,
    ) -> Self {
        let batches = self.take_batches(&mut Vec::from_iter(grads.grads.iter_mut().map(|(grads, _)| grads)));
        let grads = sharded::merge(&self.model, grads);
        self.update(optimizer, lr, grads, batches, |model, optimizer, lr, grads| {
            let grads = sharded::by_device(&model, grads);
            model.optimize_multi(optimizer, lr, grads)
        })
    }
}
