//! The running average of a tensor's weights.

use burn::optim::RecordState;
use burn::prelude::*;

use super::ranges::Range;
use super::stored::{Reader, Writer};
use crate::optim::tensorwise::kernel::tensor::guarded;

#[derive(Clone, Debug)]
pub struct Average {
    pub mean: Tensor<1>,
    steps: u64,
}

#[derive(RecordState)]
struct OfAverage {
    averaged_steps: u64,
}

impl Average {
    /// Takes in `theta` with the weight 1/(1 + `share`·t), so that the mean spans that share of the t steps so far.
    pub fn updated(before: Option<Self>, theta: &Tensor<1>, share: f64) -> Self {
        let Some(Self { mean, steps }) = before else { return Self { mean: guarded(theta.clone()), steps: 1 } };
        let mean = mean.to_device(&theta.device());
        let change = guarded(theta.clone() - mean.clone()) * (1.0 + share * steps as f64).recip();
        Self { mean: mean + change, steps: steps + 1 }
    }

    pub fn write(&self, out: &mut Writer) {
        out.scalars(&OfAverage { averaged_steps: self.steps });
        out.tensor("average", Some(&self.mean), self.mean.dims());
    }

    /// If a part is missing, the record's count of tensors shows it.
    pub fn read(source: &mut Reader, len: usize) -> Option<Self> {
        let OfAverage { averaged_steps: steps } = source.scalars()?;
        Some(Self { mean: source.tensor("average", [len], Range::Finite)?, steps })
    }
}
