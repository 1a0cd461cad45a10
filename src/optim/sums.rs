//! Dot products, and fetching them from the device together.

use burn::prelude::*;

pub(crate) fn dot(x: &Tensor<1>, y: &Tensor<1>) -> Tensor<1> {
    x.clone().dot(y.clone())
}

pub(crate) fn squared_norm(x: &Tensor<1>) -> Tensor<1> {
    x.clone().square().sum()
}

/// The values of one-element tensors, in one read: each read stalls a GPU.
pub(crate) fn read<const N: usize>(sums: [Tensor<1>; N]) -> [f64; N] {
    let values = read_all(sums.into());
    std::array::from_fn(|index| values[index])
}

pub(crate) fn read_all(sums: Vec<Tensor<1>>) -> Vec<f64> {
    Tensor::cat(sums, 0).into_data().iter().collect()
}
