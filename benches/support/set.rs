//! Rows to train and test on, and how a model is scored on them.

use std::ops::Range;

use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use burn::tensor::activation::relu;
use burn_vaflow::compare::{Rows, TestScore};

/// How outputs are scored against targets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    /// The targets are classes: one for each row of logits.
    CrossEntropy,
    SquaredError,
    /// Each class against the rest, with a margin of 1. The targets are classes.
    Hinge,
    Absolute,
    /// The pinball loss of this quantile.
    Quantile(f64),
}

pub fn matrix(values: Vec<f32>, columns: usize, device: &Device) -> Tensor<2> {
    let rows = values.len() / columns;
    Tensor::from_data(TensorData::new(values, [rows, columns]), device)
}

/// Rows of inputs and targets.
#[derive(Clone)]
pub struct Set {
    pub x: Tensor<2>,
    pub y: Tensor<2>,
    pub loss: Loss,
}

impl Set {
    pub fn rows(&self) -> usize {
        self.x.dims()[0]
    }

    pub fn take(self, rows: Range<usize>) -> Self {
        Self { x: self.x.slice(rows.clone()), y: self.y.slice(rows), loss: self.loss }
    }

    /// A copy that is no view of a larger tensor. Flex would copy a whole view for each batch that is taken from it.
    pub fn packed(self) -> Self {
        let [x, y] = [self.x, self.y].map(|part| Tensor::from_data(part.to_data(), &part.device()));
        Self { x, y, loss: self.loss }
    }

    pub fn loss(&self, outputs: Tensor<2>, rows: Rows) -> Tensor<1> {
        let y = rows.of(&self.y);
        match self.loss {
            Loss::CrossEntropy => {
                CrossEntropyLossConfig::new().init(&y.device()).forward(outputs, y.flatten(0, 1).int())
            }
            Loss::SquaredError => (outputs - y).square().mean(),
            Loss::Hinge => {
                let classes = Tensor::<1, Int>::arange(0..outputs.dims()[1] as i64, &y.device()).float().unsqueeze();
                let signs = (y - classes).equal_scalar(0.0).float() * 2.0 - 1.0;
                relu(-outputs * signs + 1.0).sum_dim(1).mean()
            }
            Loss::Absolute => (outputs - y).abs().mean(),
            Loss::Quantile(level) => {
                let excess = outputs - y;
                (relu(excess.clone()) - excess * level).mean()
            }
        }
    }

    pub fn score(&self, outputs: Tensor<2>) -> TestScore {
        let accuracy = (self.loss == Loss::CrossEntropy).then(|| {
            let hits = outputs.clone().argmax(1).flatten::<1>(0, 1).equal(self.y.clone().flatten(0, 1).int());
            hits.float().mean().into_scalar()
        });
        TestScore { loss: self.loss(outputs, Rows::All).into_scalar(), accuracy }
    }
}

/// A training set and a held-out set.
#[derive(Clone)]
pub struct Data {
    pub train: Set,
    pub test: Set,
}

impl Data {
    pub fn map(self, change: impl Fn(Set) -> Set) -> Self {
        Self { train: change(self.train), test: change(self.test) }
    }
}

/// The crate's own 8 × 8 digits.
#[cfg(feature = "problems")]
pub fn digits(device: &Device) -> Data {
    let split = burn_vaflow::problems::Split::digits();
    let [train, test] = [split.train.batch(device), split.test.batch(device)].map(|batch| Set {
        x: batch.features,
        y: batch.classes.float().unsqueeze_dim(1),
        loss: Loss::CrossEntropy,
    });
    Data { train, test }
}
