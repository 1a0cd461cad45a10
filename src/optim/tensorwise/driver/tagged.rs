//! Telling an optimizer which parameter it is stepping, which Burn does not.

use burn::module::{ModuleMapper, ModuleVisitor, Param};
use burn::prelude::*;

use super::channel;

/// A module that shows a mapper its trainable parameters, each with its id on the channel. It stays as it is.
#[derive(Clone, Debug)]
pub struct Tagged<M>(pub M);

struct Tagger<'a, Mapper>(&'a mut Mapper);

impl<Mapper: ModuleMapper> ModuleMapper for Tagger<'_, Mapper> {
    fn enter_module(&mut self, name: &str, container: &str) {
        self.0.enter_module(name, container);
    }

    fn exit_module(&mut self, name: &str, container: &str) {
        self.0.exit_module(name, container);
    }

    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        if param.is_require_grad() {
            channel::with(|message| message.current = Some(param.id));
            // For a parameter that wants a gradient, Burn would put the result on the autodiff graph.
            self.0.map_float(Param::initialized(param.id, Tensor::from_inner(param.val().inner())));
        }
        param
    }
}

impl<M: Module> Module for Tagged<M> {
    fn map<Mapper: ModuleMapper>(self, mapper: &mut Mapper) -> Self {
        Self(self.0.map(&mut Tagger(mapper)))
    }

    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        self.0.visit(visitor);
    }

    fn collect_devices(&self, devices: Vec<Device>) -> Vec<Device> {
        self.0.collect_devices(devices)
    }

    fn fork(self, device: &Device) -> Self {
        Self(self.0.fork(device))
    }

    fn to_device(self, device: &Device) -> Self {
        Self(self.0.to_device(device))
    }

    fn train(self) -> Self {
        Self(self.0.train())
    }

    fn valid(&self) -> Self {
        Self(self.0.valid())
    }

    fn materialize(self) -> Self {
        Self(self.0.materialize())
    }
}
