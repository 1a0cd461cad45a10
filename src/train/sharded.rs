//! Gradients that are spread over several devices.

use burn::module::{ModuleVisitor, Param};
use burn::optim::{GradientsParams, MultiGradientsParams};
use burn::prelude::*;

/// One gradient for each parameter, summed on the device that Burn shards it to.
pub(super) fn merge(module: &impl Module, grads: MultiGradientsParams) -> GradientsParams {
    struct Merge(MultiGradientsParams, GradientsParams);
    impl ModuleVisitor for Merge {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if let Some((sum, _)) = self.0.remove::<D>(param.id) {
                self.1.register(param.id, sum);
            }
        }
    }
    let mut merge = Merge(grads, GradientsParams::new());
    module.visit(&mut merge);
    merge.1
}

/// The same gradients in the form that `optimize_multi` takes, each on the device where it is.
pub(super) fn by_device(module: &impl Module, grads: GradientsParams) -> MultiGradientsParams {
    struct Sort(GradientsParams, Vec<(GradientsParams, Device)>);
    impl ModuleVisitor for Sort {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let Some(gradient) = self.0.remove::<D>(param.id) else {
                return;
            };
            let device = gradient.device();
            let shard = self.1.iter().position(|(_, shard)| *shard == device).unwrap_or_else(|| {
                self.1.push((GradientsParams::new(), device));
                self.1.len() - 1
            });
            self.1[shard].0.register(param.id, gradient);
        }
    }
    let mut sort = Sort(grads, Vec::new());
    module.visit(&mut sort);
    MultiGradientsParams { grads: sort.1 }
}
