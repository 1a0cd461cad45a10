//! The models of the small problems, all from Burn's stock layers and initialisers.

use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::nn::gru::{Gru, GruConfig};
use burn::nn::transformer::{TransformerEncoder, TransformerEncoderConfig, TransformerEncoderInput};
use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, Embedding, EmbeddingConfig};
use burn::nn::{LayerNorm, LayerNormConfig, Linear, LinearConfig, PaddingConfig2d};
use burn::prelude::*;
use burn::tensor::activation::{gelu, relu};

use crate::support::networks::Network;

/// Two convolutions with batch norm, then dropout, for 8 × 8 images.
#[derive(Module, Debug)]
pub struct Convolutional {
    convolutions: Vec<Conv2d>,
    norms: Vec<BatchNorm>,
    dropout: Dropout,
    output: Linear,
}

impl Convolutional {
    pub fn new(device: &Device) -> Self {
        let first =
            Conv2dConfig::new([1, 6], [3, 3]).with_stride([2, 2]).with_padding(PaddingConfig2d::Explicit(1, 1, 1, 1));
        Self {
            convolutions: vec![first.init(device), Conv2dConfig::new([6, 12], [2, 2]).init(device)],
            norms: [6, 12].map(|channels| BatchNormConfig::new(channels).init(device)).into(),
            dropout: DropoutConfig::new(0.3).init(),
            output: LinearConfig::new(12 * 9, 10).init(device),
        }
    }
}

impl Network for Convolutional {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let blocks = self.convolutions.iter().zip(&self.norms);
        let x =
            blocks.fold(x.reshape([-1, 1, 8, 8]), |x, (convolution, norm)| relu(norm.forward(convolution.forward(x))));
        self.output.forward(self.dropout.forward(x.flatten(1, 3)))
    }
}

/// One encoder block that gives a token for each of its tokens.
#[derive(Module, Debug)]
pub struct Transformer {
    tokens: Embedding,
    positions: Embedding,
    encoder: TransformerEncoder,
    output: Linear,
}

impl Transformer {
    pub fn new(vocabulary: usize, length: usize, device: &Device) -> Self {
        const WIDTH: usize = 24;
        Self {
            tokens: EmbeddingConfig::new(vocabulary, WIDTH).init(device),
            positions: EmbeddingConfig::new(length, WIDTH).init(device),
            encoder: TransformerEncoderConfig::new(WIDTH, 2 * WIDTH, 2, 1)
                .with_dropout(0.0)
                .with_norm_first(true)
                .init(device),
            output: LinearConfig::new(WIDTH, vocabulary).init(device),
        }
    }
}

impl Network for Transformer {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let embedded = self.tokens.forward(x.int()) + self.positions.weight.val().unsqueeze();
        self.output.forward(self.encoder.forward(TransformerEncoderInput::new(embedded))).flatten(0, 1)
    }
}

/// Residual blocks with layer norm and GELU.
#[derive(Module, Debug)]
pub struct Residual {
    input: Linear,
    blocks: Vec<(LayerNorm, Linear, Linear)>,
    output: Linear,
}

impl Residual {
    pub fn new([inputs, width, outputs]: [usize; 3], device: &Device) -> Self {
        let linear = |inputs: usize, outputs: usize| LinearConfig::new(inputs, outputs).init(device);
        let block = |_| (LayerNormConfig::new(width).init(device), linear(width, width), linear(width, width));
        Self { input: linear(inputs, width), blocks: (0..3).map(block).collect(), output: linear(width, outputs) }
    }
}

impl Network for Residual {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let block = |x: Tensor<2>, (norm, up, down): &(LayerNorm, Linear, Linear)| {
            x.clone() + down.forward(gelu(up.forward(norm.forward(x))))
        };
        self.output.forward(self.blocks.iter().fold(self.input.forward(x), block))
    }
}

/// A GRU that reads an 8 × 8 image row by row.
#[derive(Module, Debug)]
pub struct Recurrent {
    cell: Gru,
    output: Linear,
}

impl Recurrent {
    pub fn new(device: &Device) -> Self {
        Self { cell: GruConfig::new(8, 24, true).init(device), output: LinearConfig::new(24, 10).init(device) }
    }
}

impl Network for Recurrent {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.cell.forward(x.reshape([-1, 8, 8]), None).narrow(1, 7, 1).squeeze_dim(1))
    }
}
