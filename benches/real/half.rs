//! Some of the problems again, with weights and activations in `bf16`. ndarray has no such type.

use burn::module::{ModuleDisplay, ModuleMapper, Param};
use burn::prelude::*;
use burn::tensor::DType;

use crate::support::networks::Network;

/// Only its loss is in `f32`.
#[derive(Module, Debug)]
pub struct InBf16<M: Module> {
    network: M,
}

impl<M: Module> InBf16<M> {
    pub fn new(network: M) -> Self {
        struct Cast;
        impl ModuleMapper for Cast {
            fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
                param.map(|weights| weights.cast(DType::BF16).detach().require_grad())
            }
        }
        Self { network: network.map(&mut Cast) }
    }
}

impl<M: Network + ModuleDisplay> Network for InBf16<M> {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.network.forward(x.cast(DType::BF16)).cast(DType::F32)
    }
}
