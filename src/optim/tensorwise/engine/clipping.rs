//! Clipping by the norm of the whole model's gradient.
//!
//! The factor is found for the first evaluation and applied to all. If each had its own, the two gradients of a probe
//! would have one length, and their difference would miss most of the curvature.

use burn::optim::GradientsParams;
use burn::prelude::*;

use crate::optim::gradients::{mapped, widened};
use crate::optim::precision::Precision;
use crate::optim::sums::squared_norm;
use crate::optim::tensorwise::kernel::tensor::clipping_factor;

/// A factor of at most 1, which stays on the device. There is none without the setting.
pub struct Clipping(Option<Tensor<1>>);

impl Clipping {
    /// That which brings the norm of `grads` down to `most`, and the gradients with it.
    pub fn of(module: &impl Module, grads: GradientsParams, most: Option<f64>) -> (Self, GradientsParams) {
        let Some(most) = most else { return (Self(None), grads) };
        let mut squares = Vec::new();
        let grads = mapped(module, grads, |gradient| {
            squares.extend((gradient.dims() != [0]).then(|| squared_norm(&widened(gradient.clone()))));
            gradient
        });
        let finest = squares.iter().map(|square| Precision::of(square.dtype())).max();
        let clipping = Self(finest.map(|finest| {
            let device = squares[0].device();
            let alike = squares.into_iter().map(|square| square.cast(finest.dtype()).to_device(&device));
            clipping_factor(alike.collect(), most)
        }));
        let grads = clipping.applied(module, grads);
        (clipping, grads)
    }

    pub fn applied(&self, module: &impl Module, grads: GradientsParams) -> GradientsParams {
        let Some(factor) = &self.0 else { return grads };
        mapped(module, grads, |gradient| {
            let (dtype, gradient) = (gradient.dtype(), widened(gradient));
            let factor = factor.clone().cast(gradient.dtype()).to_device(&gradient.device());
            (gradient * factor).cast(dtype)
        })
    }
}
