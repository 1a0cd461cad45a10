//! For the tests: the rounding that NVIDIA's GPUs apply to the factors of a matrix product.

use std::cell::Cell;

use burn::prelude::*;

thread_local! {
    /// Whether the optimizer's products on this thread are rounded.
    pub static IS_TF32: Cell<bool> = const { Cell::new(false) };
}

/// `x` as it enters a product. TF32 keeps 10 of the 23 bits.
pub fn rounded(x: Tensor<3>) -> Tensor<3> {
    if !IS_TF32.get() {
        return x;
    }
    let round = |x: f32| f32::from_bits(x.to_bits().wrapping_add(1 << 12) >> 13 << 13);
    Tensor::from_data(TensorData::new(x.to_data().iter().map(round).collect(), x.dims()), &x.device())
}
