//! Picking the gradients of some parameters.

use std::collections::HashSet;

use burn::module::{ModuleVisitor, Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;

/// What becomes of a wanted parameter that has no gradient.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Missing {
    Skip,
    /// It gets NaN, which makes it stay at θ and count a skipped step.
    Fail,
}

#[derive(Default)]
pub struct Selection {
    pub ids: HashSet<ParamId>,
    pub grads: GradientsParams,
}

/// The gradients of the parameters `wanted`.
pub fn select(module: &impl Module, from: &GradientsParams, wanted: HashSet<ParamId>, missing: Missing) -> Selection {
    struct Select<'a> {
        from: &'a GradientsParams,
        wanted: HashSet<ParamId>,
        missing: Missing,
        into: Selection,
    }
    impl ModuleVisitor for Select<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if !self.wanted.remove(&param.id) {
                return;
            }
            let gradient = match (self.from.get::<D>(param.id), self.missing) {
                (Some(gradient), Missing::Skip) => gradient,
                (Some(gradient), Missing::Fail) => gradient.to_device(&param.val().inner().device()),
                (None, Missing::Skip) => return,
                (None, Missing::Fail) => param.val().inner().full_like(f32::NAN),
            };
            self.into.ids.insert(param.id);
            self.into.grads.register(param.id, gradient);
        }
    }
    let mut select = Select { from, wanted, missing, into: Selection::default() };
    module.visit(&mut select);
    select.into
}
