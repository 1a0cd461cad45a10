//! Traversals of a module's float parameters.
//!
//! Of two fields with one parameter Burn updates only the first, so they are tied again here. Its `ParameterContext` is
//! private, so `require_grad`, checkpointing and the distributed flag are restored one by one.

use std::collections::HashMap;

use burn::module::{ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn::tensor::DType;
use burn::tensor::container::TensorContainer;

/// What the optimizers need to know about a parameter, without its values.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub id: ParamId,
    /// The path that Burn's parameter groups use, such as `hidden.weight`.
    pub name: String,
    pub shape: Shape,
    pub dtype: DType,
    pub device: Device,
    pub is_trainable: bool,
    /// Whether DDP exchanges its gradient.
    pub is_distributed: bool,
}

/// The parameters of `module` in order of traversal. Tied weights appear once, as trainable if any copy is.
pub(crate) fn slots(module: &impl Module) -> Vec<Slot> {
    struct Collect {
        path: Vec<String>,
        places: HashMap<ParamId, usize>,
        slots: Vec<Slot>,
    }
    impl ModuleVisitor for Collect {
        fn enter_module(&mut self, name: &str, _container: &str) {
            self.path.push(name.to_owned());
        }

        fn exit_module(&mut self, _name: &str, _container: &str) {
            self.path.pop();
        }

        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let slot = Slot {
                id: param.id,
                name: self.path.join("."),
                shape: param.shape(),
                dtype: param.dtype(),
                device: param.device(),
                is_trainable: param.is_require_grad(),
                is_distributed: is_distributed(param),
            };
            let place = *self.places.entry(param.id).or_insert(self.slots.len());
            match self.slots.get_mut(place) {
                None => self.slots.push(slot),
                Some(earlier) if slot.is_trainable && !earlier.is_trainable => *earlier = slot,
                Some(_) => {}
            }
        }
    }
    let mut collect = Collect { path: Vec::new(), places: HashMap::new(), slots: Vec::new() };
    module.visit(&mut collect);
    collect.slots
}

/// Whether `module` is one of several replicas under DDP.
pub(crate) fn is_replica(module: &impl Module) -> bool {
    struct Find(bool);
    impl ModuleVisitor for Find {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.0 |= is_distributed(param);
        }
    }
    let mut find = Find(false);
    module.visit(&mut find);
    find.0
}

fn is_distributed<const D: usize>(param: &Param<Tensor<D>>) -> bool {
    param.is_require_grad() && param.is_distributed()
}

pub(crate) fn flatten<const D: usize>(tensor: Tensor<D>) -> Tensor<1> {
    match tensor.shape().num_elements() {
        // To `reshape`, a size of 0 means "as it is".
        0 => Tensor::zeros([0], (&tensor.device(), tensor.dtype())),
        len => tensor.reshape([len]),
    }
}

/// Flat values by parameter.
pub(crate) type Values = HashMap<ParamId, Tensor<1>>;

/// The values of the trainable parameters of `module`, off the autodiff graph.
pub(crate) fn values(module: &impl Module) -> Values {
    struct Collect(Values);
    impl ModuleVisitor for Collect {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if param.is_require_grad() {
                self.0.entry(param.id).or_insert_with(|| flatten(param.val().inner()));
            }
        }
    }
    let mut collect = Collect(Values::new());
    module.visit(&mut collect);
    collect.0
}

/// The gradients that `grads` holds for the parameters of `module`.
pub(crate) fn gradients(module: &impl Module, grads: GradientsParams) -> Values {
    struct Collect(GradientsParams, Values);
    impl ModuleVisitor for Collect {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if let Some(grad) = self.0.remove::<D>(param.id) {
                self.1.insert(param.id, flatten(grad.inner()));
            }
        }
    }
    let mut collect = Collect(grads, Values::new());
    module.visit(&mut collect);
    collect.1
}

/// `module` with new `values` for some of its trainable parameters. Each keeps its shape, type,
/// device and autodiff settings, and tied weights stay one tensor.
pub(crate) fn with_values<M: Module>(module: M, values: Values) -> M {
    struct Replace {
        values: Values,
        leaves: TensorContainer<ParamId>,
    }
    impl ModuleMapper for Replace {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            // A frozen copy, such as a target network, has the ids of its original.
            if !param.is_require_grad() {
                return param;
            }
            let id = param.id;
            if let Some(value) = self.values.remove(&id) {
                let value = value.reshape(param.shape()).cast(param.dtype()).to_device(&param.device());
                let mut leaf = Tensor::<D>::from_inner(value);
                if let Some(strategy) = param.gradient_checkpointing_strategy() {
                    leaf = leaf.with_gradient_checkpointing_strategy(strategy);
                }
                leaf = leaf.require_grad();
                if param.is_distributed() {
                    leaf = leaf.set_distributed(id);
                }
                self.leaves.register(id, leaf.clone());
                return param.map(|_| leaf);
            }
            match self.leaves.get::<Tensor<D>>(&id) {
                Some(leaf) => param.map(|_| leaf),
                None => param,
            }
        }
    }
    module.map(&mut Replace { values, leaves: Default::default() })
}

/// `module` with all trainable copies of a parameter set to the first. Burn's optimizers update only that one.
pub(crate) fn retie<M: Module>(module: M) -> M {
    struct Retie(TensorContainer<ParamId>);
    impl ModuleMapper for Retie {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            if !param.is_require_grad() {
                return param;
            }
            if let Some(first) = self.0.get::<Tensor<D>>(&param.id) {
                return param.map(|_| first);
            }
            self.0.register(param.id, param.val());
            param
        }
    }
    module.map(&mut Retie(Default::default()))
}
