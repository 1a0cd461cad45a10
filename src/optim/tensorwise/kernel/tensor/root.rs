//! The inverse square root of small symmetric matrices, from products alone, so that it stays on the device.

use super::ops::{Stacked, product};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::kernel::coefficients::stretches;

/// A^(−½) for a symmetric A with eigenvalues from `least` to 1, by the coupled Newton–Schulz iteration, in which
/// Y → A^½ and Z → A^(−½).
pub fn inverse_root(a: Stacked, identity: &Stacked, least: f64, tolerance: f64) -> Stacked {
    let stretches = stretches(least, tolerance, Precision::of(a.dtype()));
    // In this order all of it fuses with the product.
    let step = |zy: Stacked, stretch: f64| (zy * (-stretch.powi(2) / 3.0) + identity.clone()) * (1.5 * stretch);
    let mut t = step(a.clone(), stretches[0]);
    let (mut y, mut z) = (a, t.clone());
    for &stretch in &stretches[1..] {
        y = product(&y, &t);
        t = step(product(&z, &y), stretch);
        z = product(&t, &z);
    }
    z
}
