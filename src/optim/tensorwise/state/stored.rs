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
}

impl<'a> Reader<'a> {
    pub fn new(prefix: &'a str, source: &'a mut StateSource, device: &'a Device) -> Self {
        Self { prefix, source, device, count: 0 }
    }

    pub fn scalars<S: RecordState>(&mut self) -> Option<S> {
        S::state_unflatten(self.prefix, self.source, self.device)
    }

    /// The tensor `name`, if there is one with the sides `dims`.
    pub fn tensor<const D: usize>(&mut self, name: &str, dims: [usize; D]) -> Option<Tensor<D>> {
        let data = self.source.take_tensor(self.prefix, name).filter(|data| data.shape().to_vec() == dims)?;
        self.count += 1;
        // Naming the type keeps `f64` state from being rounded to the device's default.
        let dtype = data.dtype();
        dtype.is_float().then(|| Tensor::from_data(data, (self.device, dtype)))
    }

    /// `state`, if every tensor that was written has been read.
    pub fn finish<S>(self, state: S) -> Option<S> {
        let written = usize::try_from(self.source.take_scalar(self.prefix, COUNT)?).ok()?;
        (written == self.count).then_some(state)
    }
}
