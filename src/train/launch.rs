//! Wrapping, training and unwrapping in one call.

use burn::lr_scheduler::module_lr_scheduler::ModuleLrScheduler;
use burn::optim::ModuleOptimizer;
use burn::train::{Learner, LearnerModel, LearningResult, SupervisedTraining, TrainStep};

use super::Probed;

/// Adds [`launch_probed`](Self::launch_probed) to Burn's `SupervisedTraining`.
pub trait LaunchProbed<M> {
    /// Stands for `launch(Learner::new(model, optimizer, lr))`, with the model inside a [`Probed`]
    /// while it trains.
    fn launch_probed(self, model: M, optimizer: ModuleOptimizer, lr: impl Into<ModuleLrScheduler>)
    -> LearningResult<M>;
}

impl<M: LearnerModel> LaunchProbed<M> for SupervisedTraining<Probed<M>>
where
    <M as TrainStep>::Input: Clone,
{
    fn launch_probed(
        self,
        model: M,
        optimizer: ModuleOptimizer,
        lr: impl Into<ModuleLrScheduler>,
    ) -> LearningResult<M> {
        let model = Probed::new(model);
        model.prepare(&optimizer, &1.0.into());
        let LearningResult { model, renderer, interrupted, error } = self.launch(Learner::new(model, optimizer, lr));
        LearningResult { model: model.into_inner(), renderer, interrupted, error }
    }
}
