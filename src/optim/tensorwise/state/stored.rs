//! The keys of one parameter in a record.
//!
//! They name each tensor's type, because Burn loads onto the default device, in its float type.

use std::sync::Arc;

use burn::optim::{RecordState, StateSink, StateSource};
use burn::prelude::*;
use burn::tensor::DType;
use burn_pack::Scalar;

use super::ranges::{LARGEST_COUNT, Range};
use crate::optim::precision::Precision;

/// The key of the number of tensors, by which a missing one is told from one that was never there.
const COUNT: &str = "tensors";

pub struct Writer<'a> {
    prefix: &'a str,
    out: &'a mut StateSink,
    count: usize,
}

impl<'a> Writer<'a> {
    pub fn new(prefix: &'a str, out: &'a mut StateSink) -> Self {
        Self { prefix, out, count: 0 }
    }

    pub fn scalars(&mut self, scalars: &impl RecordState) {
        scalars.state_flatten(self.prefix, self.out);
    }

    /// Stores `tensor` with the sides `dims`.
    #[allow(clippy::disallowed_methods, reason = "a checkpoint is no step")]
    pub fn tensor<const D: usize, const E: usize>(&mut self, name: &str, tensor: Option<&Tensor<D>>, dims: [usize; E]) {
        if let Some(tensor) = tensor {
            self.out.push_tensor(self.prefix, name, tensor.clone().reshape(dims).into_data());
            self.count += 1;
        }
    }

    pub fn finish(self) {
        self.out.push_scalar(self.prefix, COUNT, self.count.into());
    }
}

pub struct Reader<'a> {
    prefix: &'a str,
    source: &'a mut StateSource,
    pub device: &'a Device,
    /// That of the tensors so far.
    pub dtype: Option<DType>,
    /// Whether a value was not finite or out of its range.
    pub is_damaged: bool,
    count: usize,
    copy: Option<StateSink>,
}

impl<'a> Reader<'a> {
    /// If it `is_copied`, all that is read is kept for [`copy`](Self::copy).
    pub fn new(prefix: &'a str, source: &'a mut StateSource, device: &'a Device, is_copied: bool) -> Self {
        Self {
            prefix,
            source,
            device,
            dtype: None,
            is_damaged: false,
            count: 0,
            copy: is_copied.then(StateSink::default),
        }
    }

    pub fn scalars<S: RecordState>(&mut self) -> Option<S> {
        let (scalars, mut read) = (S::state_unflatten(self.prefix, self.source, self.device)?, StateSink::default());
        scalars.state_flatten(self.prefix, &mut read);
        // These two are only reported, and are ratios of what may be 0.
        let is_ratio = |key: &str| key.ends_with(".n_star") || key.ends_with(".rho");
        self.is_damaged |= read.scalars.iter().any(|(key, value)| match *value {
            Scalar::Float(number) => !number.is_finite() && !is_ratio(key),
            Scalar::UInt(count) => count > LARGEST_COUNT,
            Scalar::Int(_) | Scalar::Bool(_) => false,
        });
        self.copy.iter_mut().for_each(|copy| copy.scalars.append(&mut read.scalars));
        Some(scalars)
    }

    pub fn require(&mut self, range: Range, values: impl IntoIterator<Item = f64>) {
        self.is_damaged |= !range.holds(values.into_iter());
    }

    /// The tensor `name`, if there is one with the sides `dims` and the type of the others.
    pub fn tensor<const D: usize>(&mut self, name: &str, dims: [usize; D], range: Range) -> Option<Tensor<D>> {
        let data = self.source.take_tensor(self.prefix, name).filter(|data| data.shape().to_vec() == dims)?;
        let dtype = Some(data.dtype())
            .filter(|&dtype| matches!(dtype, DType::F32 | DType::F64) && *self.dtype.get_or_insert(dtype) == dtype)?;
        let bytes = dims.iter().try_fold(dtype.size(), |bytes, &side| bytes.checked_mul(side));
        bytes.filter(|&bytes| bytes > 0 && bytes == data.as_bytes().len())?;
        self.require(range, data.iter::<f64>());
        self.count += 1;
        self.copy.iter_mut().for_each(|copy| copy.push_tensor(self.prefix, name, data.clone()));
        // Naming the type keeps `f64` state from being rounded to the device's default.
        Some(Tensor::from_data(data, (self.device, dtype)))
    }

    pub fn precision(&self) -> Precision {
        self.dtype.map_or(Precision::Double, Precision::of)
    }

    /// Whether every tensor that was written has been read.
    pub fn is_complete(&mut self) -> bool {
        self.source
            .take_scalar(self.prefix, COUNT)
            .is_some_and(|written| usize::try_from(written).ok() == Some(self.count))
    }

    pub fn copy(&mut self) -> Arc<StateSink> {
        let mut copy = self.copy.take().unwrap_or_default();
        copy.push_scalar(self.prefix, COUNT, self.count.into());
        Arc::new(copy)
    }
}

/// Declares the stored twin of one of the control's structs, so that a new or renamed field there cannot change a format
/// unseen. It lists the keys, and `as` names the field where that differs.
macro_rules! stored_as {
    ($rule:ident => $stored:ident { $($key:ident $(as $field:ident)?: $kind:ident $(<$inner:ident>)?),+ }) => {
        #[derive(Clone, Copy, Debug, burn::optim::RecordState)]
        pub struct $stored {
            $($key: $kind $(<$inner>)?),+
        }

        impl From<$rule> for $stored {
            fn from($rule { $($($field:)? $key),+ }: $rule) -> Self {
                Self { $($key: $key.into()),+ }
            }
        }

        impl From<$stored> for $rule {
            fn from($stored { $($key),+ }: $stored) -> Self {
                $(let $key = $key.into();)+
                Self { $($($field:)? $key),+ }
            }
        }
    };
}
pub(super) use stored_as;
