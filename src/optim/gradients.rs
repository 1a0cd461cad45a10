//! Scaling the gradients of a whole module.

use std::collections::HashSet;

use burn::module::{ModuleVisitor, Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;

use super::params::flatten;
use super::precision::Precision;

/// The gradients of a loss that was multiplied by `scale`, divided by it again.
///
/// In `f16`, small gradients round to 0 unless the loss is scaled up. The result is in `f32`, where they stay whole, and
/// [`VaFlow`](crate::VaFlow) takes it for weights in any half precision. It skips a gradient that has overflowed.
///
/// ```
/// use burn::{optim::GradientsParams, prelude::*, tensor::DType};
/// use burn_vaflow::{ModuleOptimizerExt, VaFlowAdamConfig, unscaled};
///
/// fn train<M: Module>(mut model: M, loss: impl Fn(&M, usize) -> Tensor<1>) -> M {
///     let mut optimizer = VaFlowAdamConfig::new().init();
///     let (mut scale, mut skipped) = (1024.0, 0);
///     for batch in 1..=1000 {
///         (model, _) = optimizer.step_with(1e-3, model, |model| {
///             let grads = (loss(&model, batch).cast(DType::F32) * scale).backward();
///             ((), unscaled(&model, GradientsParams::from_grads(grads, &model), scale))
///         });
///         // Leave this out for a constant scale.
///         if batch % 10 == 0 {
///             let before = std::mem::replace(&mut skipped, optimizer.reports().iter().map(|t| t.skipped).sum::<u64>());
///             scale *= if skipped > before { 0.25 } else { 1.005 };
///         }
///     }
///     model
/// }
/// ```
///
/// In a `Learner`, unscale in `TrainStep::step`.
///
/// # Panics
///
/// If `scale` is not finite and above 0.
pub fn unscaled(module: &impl Module, grads: GradientsParams, scale: f64) -> GradientsParams {
    assert!(scale > 0.0 && scale.is_finite(), "the loss `scale` is {scale}, but must be finite and above 0");
    mapped(module, grads, |gradient| widened(gradient) / scale)
}

/// In the type in which the optimizer computes.
pub(crate) fn widened(x: Tensor<1>) -> Tensor<1> {
    let dtype = Precision::of(x.dtype()).dtype();
    x.cast(dtype)
}

/// `grads` with `change` made once to the flat gradient of each parameter of `module`.
pub(crate) fn mapped(
    module: &impl Module,
    grads: GradientsParams,
    change: impl FnMut(Tensor<1>) -> Tensor<1>,
) -> GradientsParams {
    struct Map<F> {
        grads: GradientsParams,
        change: F,
        seen: HashSet<ParamId>,
    }
    impl<F: FnMut(Tensor<1>) -> Tensor<1>> ModuleVisitor for Map<F> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if let Some(gradient) = self.seen.insert(param.id).then(|| self.grads.remove::<D>(param.id)).flatten() {
                let dims = gradient.dims();
                self.grads.register(param.id, (self.change)(flatten(gradient.inner())).reshape(dims));
            }
        }
    }
    let mut map = Map { grads, change, seen: HashSet::new() };
    module.visit(&mut map);
    map.grads
}
