//! What the whole-model optimizer carries from one call to the next.

use burn::optim::LearningRate;
use burn::prelude::*;

use super::calls::Calls;
use super::curvature::Curvature;
use super::descent::Descent;
use super::layout::Layout;
use crate::flow::Flow;

#[derive(Clone, Debug, Default)]
pub(super) struct GlobalState {
    /// The parameters that the rest belongs to.
    pub layout: Vec<String>,
    pub largest_lr: LearningRate,
    /// What the parameters are measured in, if they differ greatly in size.
    pub units: Option<Tensor<1>>,
    pub calls: Option<Calls>,
    pub descent: Descent,
    pub flow: Option<Flow>,
}

impl GlobalState {
    /// Starts afresh if the trainable parameters have changed, as when a layer is frozen, and
    /// follows them to their device. Gives whether they are new.
    pub(super) fn adopt(&mut self, layout: &Layout) -> bool {
        let described = layout.describe();
        let is_new = self.layout != described;
        if is_new {
            *self = Self { layout: described, largest_lr: self.largest_lr, ..Self::default() };
        }
        let Descent { curvature, heading, .. } = &mut self.descent;
        let mut vectors = Vec::from_iter(heading.iter_mut().flat_map(|last| [&mut last.gradient, &mut last.direction]));
        if let Curvature::Limited(memory) = curvature {
            vectors.extend(memory.pairs.iter_mut().flat_map(|pair| [&mut pair.s, &mut pair.y]));
            vectors.extend(&mut memory.diagonal);
        }
        for vector in vectors.into_iter().chain(&mut self.units) {
            *vector = vector.clone().to_device(&layout.device);
        }
        is_new
    }
}
