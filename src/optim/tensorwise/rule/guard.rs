//! Keeping a bad gradient out without a read from the device.

use burn::prelude::*;
use burn::tensor::FloatDType;

use crate::optim::precision::Precision;
use crate::optim::sums::squared_norm;

/// A gradient that is safe to compute with.
pub struct Guarded {
    /// All 0 if the gradient was NaN, infinite or too large to square.
    pub gradient: Tensor<1>,
    /// 1 if the gradient was good, and otherwise 0.
    pub is_good: Tensor<1>,
}

/// A squared norm from which a thousand could add up to overflow.
pub fn largest_square(precision: Precision) -> f64 {
    0.01 * precision.huge().powi(2)
}

pub fn guard(gradient: Tensor<1>, precision: Precision) -> Guarded {
    // Under Metal's fast math a comparison may assume that there is no NaN. `is_nan` looks at the bits there.
    let square = squared_norm(&gradient);
    let is_bad = square.clone().is_nan().bool_or(square.greater_equal_scalar(largest_square(precision)));
    let is_good = is_bad.clone().bool_not().cast(FloatDType::from(precision.dtype()));
    Guarded { gradient: gradient.mask_fill(is_bad, 0.0), is_good }
}

/// `x` with what is negligible beside 1 set to 0. A running mean of zeros would otherwise decay into
/// subnormal numbers, on which many CPUs are a hundred times slower.
pub fn flush<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let is_negligible = x.clone().abs().lower_scalar(1e-12);
    x.mask_fill(is_negligible, 0.0)
}
