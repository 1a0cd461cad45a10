//! Wrapping, training and unwrapping in one call.

use burn::lr_scheduler::module_lr_scheduler::ModuleLrScheduler;
use burn::optim::ModuleOptimizer;
use burn::train::{Learner, LearnerModel, LearningResult, SupervisedTraining, TrainStep};

use super::metric::StepFigure;
use super::probed::Probed;

/// Adds [`launch_probed`](Self::launch_probed) to Burn's `SupervisedTraining`.
pub trait LaunchProbed<M> {
    /// Stands for `launch(Learner::new(model, optimizer, lr))`, with the model inside a [`Probed`]
    /// while it trains. It adds the metric [`StepFigure::Fallback`].
    fn launch_probed(self, model: M, optimizer: ModuleOptimizer, lr: impl Into<ModuleLrScheduler>)
    -> LearningResult<M>;

    /// The same for a model that does not override `TrainStep::optimize`, and faster on a GPU: see
    /// [`Probed::without_hook`].
    fn launch_probed_without_hook(
        self,
        model: M,
        optimizer: ModuleOptimizer,
        lr: impl Into<ModuleLrScheduler>,
    ) -> LearningResult<M>
    where
        Self: Sized,
    {
        self.launch_probed(model, optimizer, lr)
    }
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
        launch(self, Probed::new(model), optimizer, lr)
    }

    fn launch_probed_without_hook(
        self,
        model: M,
        optimizer: ModuleOptimizer,
        lr: impl Into<ModuleLrScheduler>,
    ) -> LearningResult<M> {
        launch(self, Probed::new(model).without_hook(), optimizer, lr)
    }
}

fn launch<M: LearnerModel>(
    training: SupervisedTraining<Probed<M>>,
    model: Probed<M>,
    optimizer: ModuleOptimizer,
    lr: impl Into<ModuleLrScheduler>,
) -> LearningResult<M>
where
    <M as TrainStep>::Input: Clone,
{
    model.prepare(&optimizer, 1.0.into());
    // Burn's dashboard draws over a warning on the terminal.
    let training = training.metric_train(model.metric(StepFigure::Fallback));
    let LearningResult { model, renderer, interrupted, error } = training.launch(Learner::new(model, optimizer, lr));
    LearningResult { model: model.into_inner(), renderer, interrupted, error }
}
