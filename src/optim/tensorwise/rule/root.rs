//! The inverse square root of a small symmetric matrix, from products alone, so that it stays on the device.

use burn::prelude::*;
use burn::tensor::DType;

use super::product::product;

/// The identity of the size and type of the square matrix `like`.
pub fn identity(like: &Tensor<2>) -> Tensor<2> {
    // `Tensor::eye` takes five operations.
    let [size, _] = like.dims();
    let elements = (0..size * size).map(|at| f32::from(at % (size + 1) == 0)).collect();
    Tensor::from_data(TensorData::new(elements, [size, size]), (&like.device(), like.dtype()))
}

/// A^(−½) for a symmetric A with eigenvalues from `least` to 1. Those of the result fall short by at most the share
/// `error`. In `f64` they are exact.
///
/// It is the coupled Newton–Schulz iteration, in which Y → A^½ and Z → A^(−½). Each turn is stretched
/// as far as the least eigenvalue allows, which takes fewer than half the turns.
pub fn inverse_root(a: Tensor<2>, least: f64, error: f64) -> Tensor<2> {
    let error = if a.dtype() == DType::F64 { 1e-14 } else { error };
    let identity = identity(&a);
    let (mut y, mut z, mut least) = (a, None::<Tensor<2>>, least.sqrt());
    loop {
        // The 1% is room for rounding.
        let stretch = ((3.0 / (1.0 + least + least * least)).sqrt() / 1.01).max(1.0);
        let zy = z.as_ref().map_or(y.clone(), |z| product(z, &y));
        let turn = zy * (-0.5 * stretch.powi(3)) + identity.clone() * (1.5 * stretch);
        let next = z.map_or(turn.clone(), |z| product(&turn, &z));
        least = 1.5 * stretch * least - 0.5 * (stretch * least).powi(3);
        if least > 1.0 - error {
            return next;
        }
        (y, z) = (product(&y, &turn), Some(next));
    }
}
