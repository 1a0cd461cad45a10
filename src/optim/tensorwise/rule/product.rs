//! The rule's matrix products. Tests can round them as a GPU does.

use burn::prelude::*;

/// AB
pub fn product(a: &Tensor<2>, b: &Tensor<2>) -> Tensor<2> {
    let [a, b] = [a.clone(), b.clone()];
    #[cfg(test)]
    let [a, b] = [a, b].map(super::tests::rounded);
    a.matmul(b)
}

/// AᵀB
pub fn transposed_product(a: &Tensor<2>, b: &Tensor<2>) -> Tensor<2> {
    product(&a.clone().transpose(), b)
}
