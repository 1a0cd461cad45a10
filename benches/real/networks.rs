//! The models of the real problems, all from Burn's stock layers.

use burn::nn::attention::generate_autoregressive_mask;
use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::nn::transformer::{TransformerEncoder, TransformerEncoderConfig, TransformerEncoderInput};
use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, Embedding, EmbeddingConfig};
use burn::nn::{LayerNorm, LayerNormConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::support::fashion::CLASSES;
use crate::support::networks::Network;

/// Two convolutions with batch norm, then a dense layer with dropout, for 14 × 14 images.
#[derive(Module, Debug)]
pub struct Convolutional {
    convolutions: Vec<Conv2d>,
    norms: Vec<BatchNorm>,
    hidden: Linear,
    dropout: Dropout,
    output: Linear,
}

impl Convolutional {
    pub fn new(device: &Device) -> Self {
        let layers = [Conv2dConfig::new([1, 6], [4, 4]).with_stride([2, 2]), Conv2dConfig::new([6, 12], [3, 3])];
        Self {
            convolutions: layers.map(|layer| layer.init(device)).into(),
            norms: [6, 12].map(|channels| BatchNormConfig::new(channels).init(device)).into(),
            hidden: LinearConfig::new(12 * 4 * 4, 64).init(device),
            dropout: DropoutConfig::new(0.2).init(),
            output: LinearConfig::new(64, CLASSES).init(device),
        }
    }
}

impl Network for Convolutional {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let block =
            |x: Tensor<4>, (convolution, norm): (&Conv2d, &BatchNorm)| relu(norm.forward(convolution.forward(x)));
        let x = self.convolutions.iter().zip(&self.norms).fold(x.reshape([-1, 1, 14, 14]), block);
        self.output.forward(self.dropout.forward(relu(self.hidden.forward(x.flatten(1, 3)))))
    }
}

/// Two causal blocks that predict the next token.
#[derive(Module, Debug)]
pub struct Transformer {
    tokens: Embedding,
    positions: Embedding,
    encoder: TransformerEncoder,
    norm: LayerNorm,
    output: Linear,
}

impl Transformer {
    pub fn new(vocabulary: usize, length: usize, width: usize, heads: usize, device: &Device) -> Self {
        let encoder = TransformerEncoderConfig::new(width, 2 * width, heads, 2).with_dropout(0.0).with_norm_first(true);
        Self {
            tokens: EmbeddingConfig::new(vocabulary, width).init(device),
            positions: EmbeddingConfig::new(length, width).init(device),
            encoder: encoder.init(device),
            norm: LayerNormConfig::new(width).init(device),
            output: LinearConfig::new(width, vocabulary).init(device),
        }
    }
}

impl Network for Transformer {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let [rows, length] = x.dims();
        let mask = generate_autoregressive_mask(rows, length, &x.device());
        let embedded = self.tokens.forward(x.int()) + self.positions.weight.val().unsqueeze();
        let encoded = self.encoder.forward(TransformerEncoderInput::new(embedded).mask_attn(mask));
        self.output.forward(self.norm.forward(encoded)).flatten(0, 1)
    }
}
