//! The `f32` copy of weights in half precision, in which steps add up that are too short to change a weight.

use burn::prelude::*;
use burn::tensor::DType;

use super::ranges::Range;
use super::stored::{Reader, Writer};
use crate::optim::gradients::widened;
use crate::optim::tensorwise::kernel::tensor::bounded;

/// The largest finite `f16`.
const LARGEST_F16: f64 = 65_504.0;

#[derive(Clone, Debug)]
pub struct Master(Tensor<1>);

impl Master {
    /// The copy to keep of `theta`, if `dtype` needs one, and the weights for the model.
    pub fn split(theta: Tensor<1>, dtype: DType) -> (Option<Box<Self>>, Tensor<1>) {
        let theta = if dtype == DType::F16 { bounded(theta, LARGEST_F16) } else { theta };
        (is_short(dtype).then(|| Box::new(Self(theta.clone()))), theta.cast(dtype))
    }

    /// θ for the model's `weights`. Wherever the copy does not round to a weight, the user has edited that, and wins.
    pub fn joined(master: Option<Box<Self>>, weights: Tensor<1>) -> Tensor<1> {
        let Some(master) = master.filter(|_| is_short(weights.dtype())) else { return widened(weights) };
        let master = master.0.to_device(&weights.device());
        let is_unedited = master.clone().cast(weights.dtype()).equal(weights.clone());
        widened(weights).mask_where(is_unedited, master)
    }

    pub fn dtype(&self) -> DType {
        self.0.dtype()
    }

    pub fn write(&self, out: &mut Writer) {
        out.tensor("master", Some(&self.0), self.0.dims());
    }

    /// A damaged element does not round to its weight, so it is never used.
    pub fn read(source: &mut Reader, len: usize) -> Option<Self> {
        source.tensor("master", [len], Range::Any).map(Self)
    }
}

/// `Flex32` is stored in full, and only computes in half precision.
fn is_short(dtype: DType) -> bool {
    matches!(dtype, DType::F16 | DType::BF16)
}
