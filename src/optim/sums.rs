//! Dot products, and fetching them from the device together.

use burn::prelude::*;
use burn::tensor::Transaction;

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

/// Every read of the optimizers goes through here, but for writing a checkpoint.
#[allow(clippy::disallowed_methods)]
pub(crate) fn read_all(sums: Vec<Tensor<1>>) -> Vec<f64> {
    log::trace!(target: "burn_vaflow::read", "{} tensors", sums.len());
    // Joining them first would launch a kernel for each.
    let transaction = sums.into_iter().fold(Transaction::default(), Transaction::register);
    transaction.execute().iter().flat_map(TensorData::iter::<f64>).collect()
}

/// The elements of two vectors, in one read.
pub(crate) fn read_pair(vectors: [Tensor<1>; 2]) -> [Vec<f64>; 2] {
    let len = vectors[0].dims()[0];
    let mut first = read_all(vectors.into());
    let second = first.split_off(len);
    [first, second]
}

/// The values of several lists of sums, in one read for each device and float type.
pub(crate) fn read_lists(lists: Vec<Vec<Tensor<1>>>) -> Vec<Vec<f64>> {
    let kind = |list: &[Tensor<1>]| list.first().map(|sum| (sum.device(), sum.dtype()));
    let mut values = vec![Vec::new(); lists.len()];
    let mut unread: Vec<usize> = (0..lists.len()).filter(|&place| !lists[place].is_empty()).collect();
    while let Some(first) = unread.first().map(|&place| kind(&lists[place])) {
        let alike: Vec<usize> = unread.extract_if(.., |&mut place| kind(&lists[place]) == first).collect();
        let mut read = read_all(alike.iter().flat_map(|&place| lists[place].clone()).collect()).into_iter();
        for place in alike {
            let len = lists[place].iter().map(|sum| sum.dims()[0]).sum();
            values[place] = read.by_ref().take(len).collect();
        }
    }
    values
}
