//! Copying a module without changing what is frozen, or what is in training mode.
//!
//! Clones of a module share their running statistics. `Module::train` parts them, and what else it changes is put back.

use std::any::Any;
use std::collections::VecDeque;

use burn::module::{Flag, ModuleMapper, Param};
use burn::prelude::*;

/// A copy of `module` whose forward passes leave the running statistics of `module` alone.
///
/// A plain clone shares them, and `train` is Burn's only way to part the two. But that also switches
/// a `valid()` submodule back to training, so every parameter and flag is then put back as it was.
pub(crate) fn with_own_statistics<M: Module>(module: &M) -> M {
    let mut keep = Originals { queue: VecDeque::new(), pass: Pass::Keep };
    let parted = module.clone().map(&mut keep).train();
    parted.map(&mut Originals { pass: Pass::Restore, ..keep })
}

/// Parameters in order of traversal. Ids would not do: a frozen copy has the ids of its original.
struct Originals {
    queue: VecDeque<Box<dyn Any>>,
    pass: Pass,
}

enum Pass {
    Keep,
    Restore,
}

impl Originals {
    fn exchange<P: Any + Clone>(&mut self, param: P) -> P {
        match self.pass {
            Pass::Keep => {
                self.queue.push_back(Box::new(param.clone()));
                param
            }
            Pass::Restore => self.queue.pop_front().and_then(|kept| kept.downcast().ok()).map_or(param, |kept| *kept),
        }
    }
}

impl ModuleMapper for Originals {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        self.exchange(param)
    }

    fn map_int<const D: usize>(&mut self, param: Param<Tensor<D, Int>>) -> Param<Tensor<D, Int>> {
        self.exchange(param)
    }

    fn map_bool<const D: usize>(&mut self, param: Param<Tensor<D, Bool>>) -> Param<Tensor<D, Bool>> {
        self.exchange(param)
    }

    fn map_flag(&mut self, flag: Param<Flag>) -> Param<Flag> {
        self.exchange(flag)
    }
}
