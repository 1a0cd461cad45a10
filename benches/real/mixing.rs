//! A mixer, a GRU and a denoiser.

use burn::nn::conv::{Conv2d, Conv2dConfig, ConvTranspose2d, ConvTranspose2dConfig};
use burn::nn::gru::{Gru, GruConfig};
use burn::nn::{Embedding, EmbeddingConfig, LayerNorm, LayerNormConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::{gelu, relu};

use crate::data::{ALPHABET, SMALL};
use crate::support::fashion::CLASSES;
use crate::support::networks::Activation::Silu;
use crate::support::networks::{Mlp, Network};

/// An MLP-Mixer of two blocks, whose patches are the rows of a small image.
#[derive(Module, Debug)]
pub struct Mixer {
    input: Linear,
    /// Across the patches, and then within each.
    blocks: Vec<[(LayerNorm, Mlp); 2]>,
    output: Linear,
}

impl Mixer {
    const PATCHES: usize = 14;
    const WIDTH: usize = 32;

    pub fn new(device: &Device) -> Self {
        let mixing =
            |len: usize| (LayerNormConfig::new(Self::WIDTH).init(device), Mlp::new(&[len, 2 * len, len], Silu, device));
        Self {
            input: LinearConfig::new(SMALL / Self::PATCHES, Self::WIDTH).init(device),
            blocks: (0..2).map(|_| [Self::PATCHES, Self::WIDTH].map(mixing)).collect(),
            output: LinearConfig::new(Self::WIDTH, CLASSES).init(device),
        }
    }
}

impl Network for Mixer {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let mix = |mlp: &Mlp, x: Tensor<3>| mlp.forward(x.clone().flatten(0, 1)).reshape(x.dims());
        let block = |x: Tensor<3>, [(first_norm, across), (second_norm, within)]: &[(LayerNorm, Mlp); 2]| {
            let x = mix(across, first_norm.forward(x.clone()).transpose()).transpose() + x;
            mix(within, second_norm.forward(x.clone())) + x
        };
        let patches = x.clone().reshape([x.dims()[0], Self::PATCHES, SMALL / Self::PATCHES]);
        self.output.forward(self.blocks.iter().fold(self.input.forward(patches), block).mean_dim(1).squeeze_dim(1))
    }
}

/// A GRU that predicts the next character.
#[derive(Module, Debug)]
pub struct Speller {
    tokens: Embedding,
    cell: Gru,
    output: Linear,
}

impl Speller {
    pub fn new(device: &Device) -> Self {
        Self {
            tokens: EmbeddingConfig::new(ALPHABET, 32).init(device),
            cell: GruConfig::new(32, 96, true).init(device),
            output: LinearConfig::new(96, ALPHABET).init(device),
        }
    }
}

impl Network for Speller {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.cell.forward(self.tokens.forward(x.int()), None)).flatten(0, 1)
    }
}

/// Two convolutions down and two up, which take the noise out of a small image.
#[derive(Module, Debug)]
pub struct Denoiser {
    down: [Conv2d; 2],
    up: [ConvTranspose2d; 2],
}

impl Denoiser {
    pub fn new(device: &Device) -> Self {
        let down = [Conv2dConfig::new([1, 12], [4, 4]).with_stride([2, 2]), Conv2dConfig::new([12, 24], [3, 3])];
        let up = [
            ConvTranspose2dConfig::new([24, 12], [3, 3]),
            ConvTranspose2dConfig::new([12, 1], [4, 4]).with_stride([2, 2]),
        ];
        Self { down: down.map(|layer| layer.init(device)), up: up.map(|layer| layer.init(device)) }
    }
}

impl Network for Denoiser {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let features = relu(self.down[0].forward(x.reshape([-1, 1, 14, 14])));
        let context = self.up[0].forward(gelu(self.down[1].forward(features.clone())));
        self.up[1].forward(relu(features + context)).flatten(1, 3)
    }
}
