//! The inverse square root of a small symmetric matrix, from products alone, so that it stays on the device.

use burn::prelude::*;

/// The identity of the size and type of the square matrix `like`.
pub fn identity(like: &Tensor<2>) -> Tensor<2> {
    Tensor::<2>::eye(like.dims()[0], &like.device()).cast(like.dtype())
}

/// A^(−½) for a symmetric A with eigenvalues from `least` to 1. Those of the result fall short by at most the share `error`.
///
/// It is the coupled Newton–Schulz iteration, in which Y → A^½ and Z → A^(−½). Each turn is stretched
/// as far as the least eigenvalue allows, which takes fewer than half the turns.
pub fn inverse_root(a: Tensor<2>, least: f64, error: f64) -> Tensor<2> {
    let identity = identity(&a);
    let (mut y, mut z, mut least) = (a, None::<Tensor<2>>, least.sqrt());
    loop {
        // The 1% is room for rounding.
        let stretch = (3.0 / (1.0 + least + least * least)).sqrt() / 1.01;
        let product = z.clone().map_or(y.clone(), |z| z.matmul(y.clone()));
        let turn = product * (-0.5 * stretch.powi(3)) + identity.clone() * (1.5 * stretch);
        let next = z.map_or(turn.clone(), |z| turn.clone().matmul(z));
        least = 1.5 * stretch * least - 0.5 * (stretch * least).powi(3);
        if least > 1.0 - error {
            return next;
        }
        (y, z) = (y.matmul(turn), Some(next));
    }
}
