//! Texts as tensors, and a model's loss on them.

use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use burn::tensor::activation::log_softmax;
use burn_vaflow::compare::{Rows, TestScore};

use crate::pretrained::classifier::Classifier;
use crate::pretrained::error::ModelError;
use crate::pretrained::tokens::Tokenizer;

/// Without a gradient, a model takes this many texts at a time.
pub const CHUNK: usize = 32;

pub struct Samples {
    tokens: Tensor<2, Int>,
    classes: Tensor<1, Int>,
    /// How many texts were too long.
    pub cut: usize,
}

impl Samples {
    pub fn new(rows: &[(String, usize)], tokenizer: &Tokenizer, device: &Device) -> Result<Self, ModelError> {
        let (texts, classes): (Vec<&str>, Vec<i64>) =
            rows.iter().map(|(text, class)| (text.as_str(), *class as i64)).unzip();
        let (tokens, cut) = tokenizer.encode(&texts, device)?;
        Ok(Self { tokens, classes: Tensor::from_data(classes.as_slice(), device), cut })
    }

    fn logits(&self, model: &Classifier, rows: Rows) -> Tensor<2> {
        let tokens = rows.of(&self.tokens);
        let longest: i64 = tokens.clone().greater_equal_scalar(0).int().sum_dim(1).max().into_scalar();
        model.logits(tokens.narrow(1, 0, longest as usize))
    }

    pub fn loss(&self, model: &Classifier, rows: Rows) -> Tensor<1> {
        let logits = self.logits(model, rows);
        CrossEntropyLossConfig::new().init(&logits.device()).forward(logits, rows.of(&self.classes))
    }

    /// The mean loss and the accuracy, and the loss of each text.
    pub fn score(&self, model: &Classifier) -> (TestScore, Vec<f64>) {
        let (mut losses, mut hits) = (Vec::new(), 0);
        for rows in Vec::from_iter(0..self.classes.dims()[0]).chunks(CHUNK).map(Rows::Batch) {
            let (logits, classes) = (self.logits(model, rows), rows.of(&self.classes).unsqueeze_dim::<2>(1));
            hits += logits.clone().argmax(1).equal(classes.clone()).int().sum().into_scalar::<i64>();
            losses.extend(log_softmax(logits, 1).gather(1, classes).neg().into_data().iter::<f64>());
        }
        let count = losses.len() as f64;
        (TestScore { loss: losses.iter().sum::<f64>() / count, accuracy: Some(hits as f64 / count) }, losses)
    }
}
