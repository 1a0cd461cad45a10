//! The head that `transformers` calls `BertForSequenceClassification`.

use std::path::Path;

use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;

use super::config::Config;
use super::error::ModelError;
use super::model::Bert;
use super::weights;

const POOLER: &str = "pooler.dense.";

/// What tuning starts from. Some files have no pooler.
#[derive(Clone)]
pub struct Pretrained {
    pub bert: Bert,
    pooler: Option<Linear>,
}

impl Pretrained {
    pub fn load(config: &Config, path: &Path, device: &Device) -> Result<Self, ModelError> {
        let (bert, heads) = Bert::load(config, path, device)?;
        let has_pooler = heads.iter().any(|name| name.starts_with(POOLER));
        let pooler = has_pooler.then(|| layer(path, POOLER, [bert.width(); 2], device)).transpose()?;
        Ok(Self { bert, pooler })
    }
}

#[derive(Module, Debug)]
pub struct Classifier {
    bert: Bert,
    pooler: Linear,
    classifier: Linear,
}

impl Classifier {
    /// With a new output layer.
    pub fn new(Pretrained { bert, pooler }: Pretrained, classes: usize, device: &Device) -> Self {
        let new = |outputs: usize| LinearConfig::new(bert.width(), outputs).init(device);
        Self { pooler: pooler.unwrap_or_else(|| new(bert.width())), classifier: new(classes), bert }
    }

    pub fn load(config: &Config, classes: usize, path: &Path, device: &Device) -> Result<Self, ModelError> {
        let (bert, _) = Bert::load(config, path, device)?;
        let load = |prefix: &str, outputs: usize| layer(path, prefix, [bert.width(), outputs], device);
        Ok(Self { pooler: load(POOLER, bert.width())?, classifier: load("classifier.", classes)?, bert })
    }

    /// Only the adapters and the output layer learn.
    pub fn with_lora(self) -> Self {
        Self { bert: self.bert.with_lora(), pooler: self.pooler.no_grad(), ..self }
    }

    /// The logits for each row of `tokens`, from the last layer at its first token.
    pub fn logits(&self, tokens: Tensor<2, Int>) -> Tensor<2> {
        let first: Tensor<2> = self.bert.forward(tokens).narrow(1, 0, 1).squeeze_dim(1);
        self.classifier.forward(self.pooler.forward(first).tanh())
    }
}

fn layer(path: &Path, prefix: &str, [inputs, outputs]: [usize; 2], device: &Device) -> Result<Linear, ModelError> {
    let mut layer = LinearConfig::new(inputs, outputs).init(device);
    weights::load(&mut layer, path, prefix).map(|_| layer)
}
