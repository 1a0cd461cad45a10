//! Operations on each tensor of a stack. What a backend needs to be fast stands here, and not in the mathematics.

use burn::grad_clipping::GradientClippingConfig;
use burn::prelude::*;
use burn::tensor::FloatDType;

use crate::optim::params::flatten;
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::VaFlowConfig;
use crate::optim::tensorwise::constants::{JOINED_AT_ONCE, LONG_TENSOR, NEGLIGIBLE};
use crate::optim::tensorwise::kernel::form::Form;

/// Tensors of one shape, each as a matrix.
pub type Stacked = Tensor<3>;
/// One number for each tensor of a stack, as `[tensors, 1, 1]`.
pub type Numbers = Tensor<3>;

/// Joins `parts` along their first side. Fusion joins a few in one launch, and more than that one by one.
pub fn join<const D: usize>(mut parts: Vec<Tensor<D>>) -> Tensor<D> {
    while parts.len() > 1 {
        parts = parts.chunks(JOINED_AT_ONCE).map(|few| Tensor::cat(few.to_vec(), 0)).collect();
    }
    parts.remove(0)
}

pub fn stack(flat: Vec<Tensor<1>>, form: Form) -> Stacked {
    let (count, [rows, columns]) = (flat.len(), form.sides());
    join(flat).reshape([count, rows, columns])
}

pub fn unstack(x: Stacked) -> Vec<Tensor<1>> {
    let [count, ..] = x.dims();
    if count == 1 { vec![flatten(x)] } else { flatten(x).chunk(count, 0) }
}

pub fn upload(numbers: impl IntoIterator<Item = f64>, like: &Stacked) -> Numbers {
    let data = TensorData::new(Vec::from_iter(numbers), [like.dims()[0], 1, 1]);
    Tensor::from_data(data, (&like.device(), like.dtype()))
}

/// Each tensor of `x` times a number from the host.
pub fn times(x: Stacked, factors: impl IntoIterator<Item = f64>) -> Stacked {
    match Vec::from_iter(factors)[..] {
        [factor] => x * factor,
        ref factors => upload(factors.iter().copied(), &x) * x,
    }
}

/// A GPU spreads the sum of a whole tensor over all its cores.
pub fn total(x: Stacked) -> Numbers {
    match x.dims() {
        [1, rows, columns] if rows * columns >= LONG_TENSOR => x.sum().reshape([1, 1, 1]),
        [_, 1, _] => x.sum_dim(2),
        [count, rows, columns] => x.reshape([count, 1, rows * columns]).sum_dim(2),
    }
}

pub fn dot(x: &Stacked, y: &Stacked) -> Numbers {
    total(x.clone() * y.clone())
}

pub fn squared_norm(x: &Stacked) -> Numbers {
    total(x.clone().square())
}

/// AB
pub fn product(a: &Stacked, b: &Stacked) -> Stacked {
    let [a, b] = [a.clone(), b.clone()];
    #[cfg(test)]
    let [a, b] = [a, b].map(crate::optim::tf32::rounded);
    a.matmul(b)
}

/// AᵀB
pub fn transposed_product(a: &Stacked, b: &Stacked) -> Stacked {
    product(&a.clone().transpose(), b)
}

/// One identity for all of the square matrices `like`. `Tensor::eye` takes five operations.
pub fn identity(like: &Stacked) -> Stacked {
    let [.., size] = like.dims();
    let elements = (0..size * size).map(|at| f32::from(at % (size + 1) == 0)).collect();
    Tensor::from_data(TensorData::new(elements, [1, size, size]), (&like.device(), like.dtype()))
}

/// Holds the elements of `x` within ±`bound`. Flex does not vectorise `clamp`, which takes five times as long.
pub fn bounded<const D: usize>(x: Tensor<D>, bound: f64) -> Tensor<D> {
    x.clamp_min(-bound).clamp_max(bound)
}

/// Burn's clipping, for each tensor alone. As in Burn's Adam it spares the L2 penalty, which `gradient` includes.
pub fn clip(config: &VaFlowConfig, gradient: Stacked, theta: impl FnOnce() -> Stacked) -> Stacked {
    let Some(clipping) = &config.grad_clipping else { return gradient };
    let penalty = config.weight_decay.as_ref().map(|decay| theta() * decay.penalty);
    let gradient = penalty.iter().fold(gradient, |gradient, penalty| gradient - penalty.clone());
    let clipped = match *clipping {
        GradientClippingConfig::Value(most) => bounded(gradient, most.into()),
        GradientClippingConfig::Norm(most) => {
            let norm = squared_norm(&gradient).sqrt() + Precision::of(gradient.dtype()).tiny().powi(2);
            gradient * (most / norm).clamp_max(1.0)
        }
    };
    added(penalty, clipped)
}

/// Tensors that are safe to compute with.
pub struct Guarded {
    /// A bad one is all 0.
    pub value: Stacked,
    /// 1 or 0.
    pub is_good: Numbers,
}

/// Keeps out each tensor whose squared norm is NaN or reaches `most`, without a read from the device.
pub fn guard(x: Stacked, most: f64) -> Guarded {
    // Under Metal's fast math a comparison may assume that there is no NaN. `is_nan` looks at the bits there.
    let square = squared_norm(&x);
    let is_bad = square.clone().is_nan().bool_or(square.greater_equal_scalar(most));
    let is_good = is_bad.clone().bool_not().cast(FloatDType::from(x.dtype()));
    Guarded { value: x.mask_fill(is_bad, 0.0), is_good }
}

/// `x` with what is negligible beside 1 set to 0. A running mean of zeros would otherwise decay into
/// subnormal numbers, on which many CPUs are a hundred times slower.
pub fn flush(x: Stacked) -> Stacked {
    let is_negligible = x.clone().abs().lower_scalar(NEGLIGIBLE);
    x.mask_fill(is_negligible, 0.0)
}

/// `sum` + `x`, for a sum that may have no terms yet.
pub fn added(sum: Option<Stacked>, x: Stacked) -> Stacked {
    sum.into_iter().fold(x, |x, sum| sum + x)
}
