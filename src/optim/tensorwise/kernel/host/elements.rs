//! A tensor's storage as a slice.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use burn::prelude::*;
use burn::tensor::{Bytes, Element};
use bytemuck::Pod;
use ndarray::NdFloat;

use crate::optim::precision::Precision;

/// `f32` or `f64`.
pub trait Real: NdFloat + Element + Pod {
    const PRECISION: Precision;

    fn of(number: f64) -> Self;
    fn wide(self) -> f64;
}

impl Real for f32 {
    const PRECISION: Precision = Precision::Single;

    fn of(number: f64) -> Self {
        number as f32
    }

    fn wide(self) -> f64 {
        self.into()
    }
}

impl Real for f64 {
    const PRECISION: Precision = Precision::Double;

    fn of(number: f64) -> Self {
        number
    }

    fn wide(self) -> f64 {
        self
    }
}

/// `TensorData`'s own slices would check each element, unless the build optimises that away.
#[derive(Clone, Debug)]
pub struct Elements<T>(Bytes, PhantomData<T>);

/// Copies of the state share these, until one of them writes.
pub type Shared<T> = Arc<Elements<T>>;

pub fn own<T: Real>(shared: &mut Shared<T>) -> &mut [T] {
    Arc::<Elements<T>>::make_mut(shared)
}

impl<T: Real> Elements<T> {
    pub fn new(elements: Vec<T>) -> Self {
        Self(Bytes::from_elems(elements), PhantomData)
    }

    /// On Flex this copies only a view, or what something else holds too.
    #[allow(clippy::disallowed_methods, reason = "the tensor is on the host")]
    pub fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        assert_eq!(tensor.dtype(), T::PRECISION.dtype(), "a step's tensors have one type");
        // `into_data` would copy a shared tensor twice.
        Self(if tensor.can_mut() { tensor } else { tensor * 1.0 }.into_data().into_bytes(), PhantomData)
    }

    pub fn into_tensor<const D: usize>(self, dims: [usize; D], device: &Device) -> Tensor<D> {
        let dtype = T::PRECISION.dtype();
        Tensor::from_data(TensorData::from_bytes(self.0, dims, dtype), (device, dtype))
    }

    pub fn into_flat(self, device: &Device) -> Tensor<1> {
        let len = self.len();
        self.into_tensor([len], device)
    }
}

impl<T: Real> Deref for Elements<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Real> DerefMut for Elements<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
