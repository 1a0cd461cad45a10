//! What the moves so far have shown of the inverse Hessian.

use burn::prelude::*;

use super::config::{GlobalField, GlobalVaFlowConfig};
use super::dense::Dense;
use super::memory::{Memory, Pair};

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "an optimizer has only one")]
pub(super) enum Curvature {
    Limited(Memory),
    Dense(Dense),
}

impl Default for Curvature {
    fn default() -> Self {
        Self::Limited(Memory::default())
    }
}

impl Curvature {
    pub(super) fn is_empty(&self) -> bool {
        matches!(self, Self::Limited(memory) if memory.pairs.is_empty())
    }

    /// −Hg
    pub(super) fn direction(&self, gradient: &Tensor<1>) -> Tensor<1> {
        match self {
            Self::Limited(memory) => memory.direction(gradient),
            Self::Dense(dense) => dense.direction(gradient),
        }
    }

    /// Takes in that the gradient changed by `y` along `s`, where sᵀH⁻¹s foretold that s·y would be `foretold`.
    /// Gives whether that showed positive curvature.
    pub(super) fn learn(&mut self, config: &GlobalVaFlowConfig, [s, y]: [Tensor<1>; 2], foretold: f64) -> bool {
        let len = s.dims()[0];
        let Some((pair, found)) = Pair::new(s, y) else { return false };
        let memory = match self {
            Self::Limited(memory) => memory,
            Self::Dense(dense) => return dense.learn(&pair, foretold / found),
        };
        let has_learnt = memory.learn(pair, config.history_size);
        // Until the memory must forget, it does better: it learns a diagonal too.
        if config.field == GlobalField::SelfScaled
            && memory.pairs.len() >= config.history_size
            && Dense::fits(len)
            && let Some(dense) = Dense::from_memory(memory)
        {
            *self = Self::Dense(dense);
        }
        has_learnt
    }
}
