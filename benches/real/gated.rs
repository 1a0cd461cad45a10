//! An LSTM, a gated residual network, and a word model with its data.

use burn::nn::{Embedding, EmbeddingConfig, Linear, LinearConfig, Lstm, LstmConfig};
use burn::nn::{RmsNorm, RmsNormConfig, SwiGlu, SwiGluConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::data::{SMALL, commonest};
use crate::sources::Sources;
use crate::support::fashion::CLASSES;
use crate::support::networks::Network;
use crate::support::set::{Data, Loss, Set, matrix};

/// The commonest words each have a row in the table, and all others share the last.
const VOCABULARY: usize = 2000;
/// Only the commonest words are predicted.
const TARGETS: usize = 100;
const CONTEXT: usize = 3;

impl Sources {
    /// From three words, the next one.
    pub fn words(&self, device: &Device) -> Data {
        let texts = self.texts().map(|text| text.to_lowercase());
        let [train, test] = texts.each_ref().map(|text| {
            text.split(|character: char| !character.is_alphabetic()).filter(|word| !word.is_empty()).collect::<Vec<_>>()
        });
        let ranks = commonest(&train, VOCABULARY - 1);

        let [train, test] = [train, test].map(|words| {
            let ids: Vec<f32> =
                words.iter().map(|word| ranks.get(word).map_or(VOCABULARY - 1, |&rank| rank) as f32).collect();
            let runs = ids.windows(CONTEXT + 1).filter(|run| run[CONTEXT] < TARGETS as f32);
            let runs = matrix(runs.flatten().copied().collect(), CONTEXT + 1, device);
            Set { x: runs.clone().narrow(1, 0, CONTEXT), y: runs.narrow(1, CONTEXT, 1), loss: Loss::CrossEntropy }
        });
        Data { train, test }
    }

    /// From the upper half of a small image, its lower half.
    pub fn inpainting(&self, device: &Device) -> Data {
        self.small_images(device).map(|Set { x, .. }| Set {
            y: x.clone().narrow(1, SMALL / 2, SMALL / 2),
            x: x.narrow(1, 0, SMALL / 2),
            loss: Loss::SquaredError,
        })
    }
}

/// An LSTM that reads a small image two rows at a time.
#[derive(Module, Debug)]
pub struct Recurrent {
    cell: Lstm,
    output: Linear,
}

impl Recurrent {
    pub fn new(device: &Device) -> Self {
        Self { cell: LstmConfig::new(28, 48, true).init(device), output: LinearConfig::new(48, CLASSES).init(device) }
    }
}

impl Network for Recurrent {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.cell.forward(x.reshape([-1, 7, 28]), None).1.hidden)
    }
}

/// A language model with a table of words, most of them rare.
#[derive(Module, Debug)]
pub struct WordModel {
    table: Embedding,
    hidden: Linear,
    output: Linear,
}

impl WordModel {
    pub fn new(device: &Device) -> Self {
        Self {
            table: EmbeddingConfig::new(VOCABULARY, 24).init(device),
            hidden: LinearConfig::new(CONTEXT * 24, 64).init(device),
            output: LinearConfig::new(64, TARGETS).init(device),
        }
    }
}

impl Network for WordModel {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.output.forward(relu(self.hidden.forward(self.table.forward(x.int()).flatten(1, 2))))
    }
}

/// Four residual blocks with RMS norm and SwiGLU.
#[derive(Module, Debug)]
pub struct GatedResidual {
    input: Linear,
    blocks: Vec<(RmsNorm, SwiGlu, Linear)>,
    output: Linear,
}

impl GatedResidual {
    pub fn new(device: &Device) -> Self {
        const WIDTH: usize = 48;
        let linear = |inputs: usize, outputs: usize| LinearConfig::new(inputs, outputs).init(device);
        let block = |_| {
            (RmsNormConfig::new(WIDTH).init(device), SwiGluConfig::new(WIDTH, WIDTH).init(device), linear(WIDTH, WIDTH))
        };
        Self { input: linear(SMALL / 2, WIDTH), blocks: (0..4).map(block).collect(), output: linear(WIDTH, SMALL / 2) }
    }
}

impl Network for GatedResidual {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let block = |x: Tensor<2>, (norm, gate, down): &(RmsNorm, SwiGlu, Linear)| {
            x.clone() + down.forward(gate.forward(norm.forward(x)))
        };
        self.output.forward(self.blocks.iter().fold(self.input.forward(x), block))
    }
}
