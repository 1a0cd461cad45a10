//! A model's trainable parameters as one vector.
//!
//! Weights and gradients share the layout. Flattened apart, as in Burn's `LBFGS`, frozen layers would misalign them.

use burn::prelude::*;

use crate::optim::params::{Slot, Values};
use crate::optim::precision::{Half, Precision};

/// Where each trainable parameter lies in the vector. Weights and gradients share it, so frozen
/// parameters and missing gradients cannot shift one against the other.
pub(super) struct Layout {
    pub slots: Vec<Slot>,
    /// The vector has the type of the finest parameter…
    pub finest: Precision,
    /// …and a probe must be long enough for the coarsest.
    pub coarsest: Precision,
    pub device: Device,
    pub len: usize,
}

impl Layout {
    /// Gives `None` if there is nothing to train.
    pub(super) fn of(slots: &[Slot]) -> Option<Self> {
        let slots: Vec<Slot> =
            slots.iter().filter(|slot| slot.is_trainable && slot.shape.num_elements() > 0).cloned().collect();
        if let Some(Slot { name, dtype, .. }) = slots.iter().find(|slot| Half::of(slot.dtype).is_some()) {
            panic!(
                "GlobalVaFlow cannot train {dtype:?} parameters such as `{name}`: its line search compares losses and \
                 slopes that half precision cannot tell apart. Use `VaFlow`, or keep the trained parameters in F32 or F64. \
                 Frozen ones may stay as they are: for adapters, call `Lora::set_dtype(FloatDType::F32)`."
            );
        }
        let precisions = || slots.iter().map(|slot| Precision::of(slot.dtype));
        Some(Self {
            finest: precisions().max()?,
            coarsest: precisions().min()?,
            device: slots[0].device.clone().inner(),
            len: slots.iter().map(|slot| slot.shape.num_elements()).sum(),
            slots,
        })
    }

    /// One line for each parameter. State fits a model only if these agree.
    pub(super) fn describe(&self) -> Vec<String> {
        self.slots.iter().map(|slot| format!("{} {:?} {:?}", slot.name, slot.shape.to_vec(), slot.dtype)).collect()
    }

    /// The element at `index` of the vector, as a message names it.
    pub(super) fn name_of(&self, mut index: usize) -> String {
        for Slot { name, shape, .. } in &self.slots {
            match (index.checked_sub(shape.num_elements()), name.is_empty()) {
                (Some(rest), _) => index = rest,
                (None, true) => break,
                (None, false) => return format!("element {index} of `{name}`"),
            }
        }
        format!("element {index}")
    }

    pub(super) fn vector(&self, elements: &[f64]) -> Tensor<1> {
        Tensor::from_data(elements, (&self.device, self.finest.dtype()))
    }

    /// The vector of `values`, with zeros for a parameter that has none.
    pub(super) fn join(&self, mut values: Values) -> Tensor<1> {
        let dtype = self.finest.dtype();
        let part = |slot: &Slot| match values.remove(&slot.id) {
            Some(value) => value.to_device(&self.device).cast(dtype),
            None => Tensor::zeros([slot.shape.num_elements()], (&self.device, dtype)),
        };
        Tensor::cat(self.slots.iter().map(part).collect(), 0)
    }

    pub(super) fn split(&self, vector: &Tensor<1>) -> Values {
        let mut end = 0;
        let part = |slot: &Slot| {
            let start = end;
            end += slot.shape.num_elements();
            (slot.id, vector.clone().slice(start..end))
        };
        self.slots.iter().map(part).collect()
    }
}
