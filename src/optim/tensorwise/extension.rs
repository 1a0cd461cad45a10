//! What VA-Flow adds to Burn's `ModuleOptimizer`.

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::optim::{GradientsParams, ModuleOptimizer, OptimizerRecord};
use burn::prelude::*;
use burn::store::RecordError;

use super::bridge::loading;
use super::bridge::records::{Listed, list};
use super::engine::step;
use super::state::TensorReport;
use crate::optim::modes::with_own_statistics;
use crate::optim::params::{self, Values};

mod sealed {
    pub trait Sealed {}
    impl Sealed for burn::optim::ModuleOptimizer {}
}

/// Methods for a `ModuleOptimizer` that holds [`VaFlow`](crate::VaFlow), in some or all of its groups.
pub trait ModuleOptimizerExt: sealed::Sealed + Sized {
    /// Takes one whole step on one batch, and returns the new module with the loss before the step.
    ///
    /// `closure` gives the loss, in any form, and the gradients of the module that it is handed. It
    /// is called once, and once more on the steps that probe.
    ///
    /// - Both calls see the same random draws from Burn's generator, and the next step sees fresh
    ///   ones. `Device::seed` makes the run reproducible. That generator is global, so closures on
    ///   different threads take turns. [`Reseeding`](crate::Reseeding) says what happens if a loader draws from it too.
    /// - Where the draws cannot be repeated, a step that probes calls it twice more, with Burn's dropout switched off.
    /// - Both see the same parts frozen and in training mode. Only the first updates batch-norm statistics.
    /// - Parameters under another optimizer take one step, and stay put during the probe.
    /// - A parameter that has a gradient in only one of the calls does not move in this step.
    ///
    /// ```
    /// use burn::optim::GradientsParams;
    /// use burn::prelude::*;
    /// use burn_vaflow::{ModuleOptimizerExt, VaFlowAdamConfig};
    ///
    /// let device = Device::default().autodiff();
    /// let mut model = nn::LinearConfig::new(2, 1).init(&device);
    /// let mut optimizer = VaFlowAdamConfig::new().init();
    /// for row in [[1.0, 0.0], [0.0, 1.0]] {
    ///     let batch = Tensor::<2>::from_data([row], &device);
    ///     let loss;
    ///     (model, loss) = optimizer.step_with(1e-3, model, |model| {
    ///         let loss = model.forward(batch.clone()).square().mean();
    ///         let grads = GradientsParams::from_grads(loss.backward(), &model);
    ///         (loss, grads)
    ///     });
    ///     println!("{loss}");
    /// }
    /// assert_eq!(optimizer.reports()[0].steps, 2);
    /// ```
    fn step_with<M: Module, L>(
        &mut self,
        lr: impl Into<ModuleLearningRate>,
        module: M,
        closure: impl FnMut(M) -> (L, GradientsParams),
    ) -> (M, L);

    /// The step size and the counts of each tensor that VA-Flow has stepped, sorted by name.
    ///
    /// It reads one number for each VA-Flow tensor, but Burn copies the whole state of any other optimizer's group.
    fn reports(&self) -> Vec<TensorReport>;

    /// A copy of `module` with the running average of its weights, to evaluate or to save. Training goes on with `module`.
    ///
    /// It is `None` unless [`averaged_share`](crate::VaFlowWConfig::averaged_share) is set, a step has been taken,
    /// and `module` is the one in training, not its `valid()` copy. Frozen parameters, those of other optimizers and
    /// batch-norm statistics are copied as they are; a few forward passes in training mode renew the statistics.
    ///
    /// ```
    /// use burn::optim::GradientsParams;
    /// use burn::prelude::*;
    /// use burn_vaflow::{ModuleOptimizerExt, VaFlowWConfig};
    ///
    /// let mut model = nn::LinearConfig::new(2, 1).init(&Device::default().autodiff());
    /// let mut optimizer = VaFlowWConfig::new().with_averaged_share(Some(0.1)).init();
    /// (model, ()) = optimizer.step_with(1e-3, model, |model| {
    ///     ((), GradientsParams::from_grads(model.weight.val().square().sum().backward(), &model))
    /// });
    /// let to_evaluate = optimizer.averaged(&model).expect("the average is kept").valid();
    /// ```
    fn averaged<M: Module>(&self, module: &M) -> Option<M>;

    /// Burn's `load_record`, with the checks that Burn leaves out. Load the checkpoint of `module` first.
    ///
    /// # Errors
    ///
    /// If the record is from another optimizer or model, from a later release, incomplete, or damaged so that a
    /// value is not finite or out of its range.
    fn try_load_record(self, record: OptimizerRecord, module: &impl Module) -> Result<Self, RecordError>;
}

impl ModuleOptimizerExt for ModuleOptimizer {
    fn step_with<M: Module, L>(
        &mut self,
        lr: impl Into<ModuleLearningRate>,
        module: M,
        closure: impl FnMut(M) -> (L, GradientsParams),
    ) -> (M, L) {
        step::step_with(self, lr.into(), module, closure)
    }

    fn reports(&self) -> Vec<TensorReport> {
        list(self).into_iter().filter_map(|Listed { id, name, state }| TensorReport::of(id, name, &state)).collect()
    }

    fn averaged<M: Module>(&self, module: &M) -> Option<M> {
        let weights = params::values(module);
        let mean = |Listed { id, state, .. }| {
            let mean = state.average()?.mean.clone();
            (weights.get(&id)?.dims() == mean.dims()).then_some((id, mean))
        };
        let means: Values = list(self).into_iter().filter_map(mean).collect();
        (!means.is_empty()).then(|| params::with_values(with_own_statistics(module), means))
    }

    fn try_load_record(self, record: OptimizerRecord, module: &impl Module) -> Result<Self, RecordError> {
        loading::load(self, record, &params::slots(module))
    }
}
