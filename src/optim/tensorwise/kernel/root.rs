//! The inverse square root of small symmetric matrices, from products alone, so that it stays on the device.

use burn::tensor::DType;

use super::ops::{Stacked, product};
use crate::optim::tensorwise::constants::{EXACT_ROOT, ROOT_MARGIN};

/// A^(−½) for a symmetric A with eigenvalues from `least` to 1. Those of the result fall short by at most the share
/// `tolerance`. In `f64` they are exact.
///
/// It is the coupled Newton–Schulz iteration, in which Y → A^½ and Z → A^(−½). Each iteration is stretched
/// as far as the least eigenvalue allows, which takes fewer than half as many.
pub fn inverse_root(a: Stacked, identity: &Stacked, least: f64, tolerance: f64) -> Stacked {
    let tolerance = if a.dtype() == DType::F64 { EXACT_ROOT } else { tolerance };
    let (mut y, mut z, mut least) = (a, None::<Stacked>, least.sqrt());
    loop {
        let stretch = ((3.0 / (1.0 + least + least * least)).sqrt() / ROOT_MARGIN).max(1.0);
        let zy = z.as_ref().map_or(y.clone(), |z| product(z, &y));
        // In this order all of it fuses with the product.
        let t = (zy * (-stretch.powi(2) / 3.0) + identity.clone()) * (1.5 * stretch);
        let next = z.map_or(t.clone(), |z| product(&t, &z));
        least = 1.5 * stretch * least - 0.5 * (stretch * least).powi(3);
        if least > 1.0 - tolerance {
            return next;
        }
        (y, z) = (product(&y, &t), Some(next));
    }
}
