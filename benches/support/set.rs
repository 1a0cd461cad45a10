//! Rows to train and test on, and how a model is scored on them.

use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use burn_vaflow::compare::{Rows, TestScore};

/// How outputs are scored against targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// The targets are classes: one for each row of logits.
    CrossEntropy,
    SquaredError,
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

    pub fn loss(&self, outputs: Tensor<2>, rows: Rows) -> Tensor<1> {
        let y = rows.of(&self.y);
        match self.loss {
            Loss::CrossEntropy => {
                CrossEntropyLossConfig::new().init(&y.device()).forward(outputs, y.flatten(0, 1).int())
            }
            Loss::SquaredError => (outputs - y).square().mean(),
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
