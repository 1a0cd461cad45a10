//! Work on single tensors that needs no buffers, and so serves every device.

use burn::prelude::*;

use super::ops::{Guarded, Stacked, clip, guard, join, unstack};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::{VaFlowConfig, VaFlowWConfig};
use crate::optim::tensorwise::constants::largest_square;
use crate::optim::tensorwise::kernel::inputs::Flat;
use crate::optim::tensorwise::terms::Move;

/// Adam's first step: along the gradient's sign.
pub fn sign_step(
    config: &VaFlowWConfig,
    theta: Tensor<1>,
    gradient: Tensor<1>,
    Move { length, decay, .. }: Move,
) -> Tensor<1> {
    let precision = Precision::of(theta.dtype());
    let Guarded { value: g, is_good } = guard(gradient.unsqueeze(), largest_square(precision));
    let (theta, sign): (Stacked, _) = (theta.unsqueeze(), g.sign());
    let decayed = theta.clone() * (is_good * -decay + 1.0);
    let decayed = if config.cautious_weight_decay { cautious(theta, decayed, sign.clone()) } else { decayed };
    unstack(sign * -length + decayed).remove(0)
}

/// The `decayed` weights, but `theta` where a step against `uphill` leads away from 0.
pub fn cautious<const D: usize>(theta: Tensor<D>, decayed: Tensor<D>, uphill: Tensor<D>) -> Tensor<D> {
    decayed.mask_where((theta.clone() * uphill).lower_scalar(0.0), theta)
}

/// What brings the norm of some gradients down to `most`, from the squared norm of each. A bad one does not count.
pub fn clipping_factor(squares: Flat, most: f64) -> Tensor<1> {
    let (count, precision) = (squares.len(), Precision::of(squares[0].dtype()));
    let good = guard(join(squares).sqrt().reshape([count, 1, 1]), largest_square(precision)).value;
    (most / (good.square().sum().sqrt() + precision.tiny().powi(2))).clamp_max(1.0)
}

/// `gradient` as the settings clip it at `theta`.
pub fn clipped(config: &VaFlowConfig, gradient: Tensor<1>, theta: &Tensor<1>) -> Tensor<1> {
    unstack(clip(config, gradient.unsqueeze(), || theta.clone().unsqueeze())).remove(0)
}

/// `gradient`, or zeros if it is bad.
pub fn guarded(gradient: Tensor<1>) -> Tensor<1> {
    let most = largest_square(Precision::of(gradient.dtype()));
    unstack(guard(gradient.unsqueeze(), most).value).remove(0)
}
