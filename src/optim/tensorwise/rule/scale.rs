//! Multiplying by a number that stays on the device.

use burn::prelude::*;

/// The shortest tensor, and the shortest row, for which the detour below pays.
const LONG: usize = 4096;
const LONG_ROW: usize = 32;

/// `x` times the one element of `factor`. ndarray does not vectorise that, but it does a product with a whole row.
pub fn scale(x: Tensor<1>, factor: Tensor<1>) -> Tensor<1> {
    let [len] = x.dims();
    let row = 1 << len.trailing_zeros().min(8);
    if len < LONG || row < LONG_ROW {
        return x * factor;
    }
    (x.reshape([len / row, row]) * factor.expand([1, row])).reshape([len])
}
