//! The tensors of one parameter in a record.

use burn::optim::{RecordState, StateSink, StateSource};
use burn::prelude::*;

/// The key of their number, by which a missing tensor is told from one that was never there.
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

    #[allow(clippy::disallowed_methods, reason = "a checkpoint is no step")]
    pub fn tensor<const D: usize>(&mut self, name: &str, tensor: Option<&Tensor<D>>) {
        if let Some(tensor) = tensor {
            self.out.push_tensor(self.prefix, name, tensor.to_data());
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
    count: usize,
    copy: Option<StateSink>,
}

impl<'a> Reader<'a> {
    pub fn new(prefix: &'a str, source: &'a mut StateSource, device: &'a Device) -> Self {
        Self { prefix, source, device, count: 0, copy: None }
    }

    /// Keeps a copy of all that is read, for [`finish_with_copy`](Self::finish_with_copy).
    pub fn copying(self) -> Self {
        Self { copy: Some(StateSink::default()), ..self }
    }

    pub fn scalars<S: RecordState>(&mut self) -> Option<S> {
        let scalars = S::state_unflatten(self.prefix, self.source, self.device)?;
        self.copy.iter_mut().for_each(|copy| scalars.state_flatten(self.prefix, copy));
        Some(scalars)
    }

    /// The tensor `name`, if there is one with the sides `dims`.
    pub fn tensor<const D: usize>(&mut self, name: &str, dims: [usize; D]) -> Option<Tensor<D>> {
        let data = self.source.take_tensor(self.prefix, name).filter(|data| data.shape().to_vec() == dims)?;
        self.count += 1;
        self.copy.iter_mut().for_each(|copy| copy.push_tensor(self.prefix, name, data.clone()));
        // Naming the type keeps `f64` state from being rounded to the device's default.
        let dtype = data.dtype();
        dtype.is_float().then(|| Tensor::from_data(data, (self.device, dtype)))
    }

    /// `state`, if every tensor that was written has been read.
    pub fn finish<S>(self, state: S) -> Option<S> {
        let written = usize::try_from(self.source.take_scalar(self.prefix, COUNT)?).ok()?;
        (written == self.count).then_some(state)
    }

    pub fn finish_with_copy<S>(mut self, state: S) -> Option<(S, StateSink)> {
        let mut copy = self.copy.take()?;
        copy.push_scalar(self.prefix, COUNT, self.count.into());
        self.finish((state, copy))
    }
}

/// Declares the stored twin of one of the rule's structs, so that a new or renamed field there cannot change a format unseen.
macro_rules! stored_as {
    ($rule:ident => $stored:ident { $($field:ident: $kind:ident $(<$inner:ident>)?),+ }) => {
        #[derive(Clone, Copy, Debug, burn::optim::RecordState)]
        pub struct $stored {
            $($field: $kind $(<$inner>)?),+
        }

        impl From<$rule> for $stored {
            fn from($rule { $($field),+ }: $rule) -> Self {
                Self { $($field: $field.into()),+ }
            }
        }

        impl From<$stored> for $rule {
            fn from($stored { $($field),+ }: $stored) -> Self {
                Self { $($field: $field.into()),+ }
            }
        }
    };
}
pub(super) use stored_as;
