//! The models of the problems that take no part in choosing the rule.

use burn::module::Param;
use burn::nn::conv::{Conv1d, Conv1dConfig, Conv2d, Conv2dConfig};
use burn::nn::{Embedding, EmbeddingConfig, GroupNorm, GroupNormConfig, Initializer, LayerNorm, LayerNormConfig};
use burn::nn::{Linear, LinearConfig, PaddingConfig2d};
use burn::prelude::*;
use burn::tensor::activation::{gelu, relu, softmax};

use crate::data::{ALPHABET, SMALL};
use crate::support::fashion::CLASSES;
use crate::support::networks::Network;

const WIDTH: usize = 48;

/// Two blocks that each mix eight experts, whose weights are stacked in two tensors.
#[derive(Module, Debug)]
pub struct Experts {
    input: Linear,
    blocks: Vec<Mixture>,
    output: Linear,
}

#[derive(Module, Debug)]
struct Mixture {
    norm: LayerNorm,
    router: Linear,
    up: Param<Tensor<3>>,
    down: Param<Tensor<3>>,
}

impl Experts {
    pub fn new(device: &Device) -> Self {
        const COUNT: usize = 8;
        let stack = |inputs: usize, outputs: usize| {
            let bound = (inputs as f64).sqrt().recip();
            Initializer::Uniform { min: -bound, max: bound }.init([COUNT, inputs, outputs], device)
        };
        let block = |_| Mixture {
            norm: LayerNormConfig::new(WIDTH).init(device),
            router: LinearConfig::new(WIDTH, COUNT).init(device),
            up: stack(WIDTH, 32),
            down: stack(32, WIDTH),
        };
        Self {
            input: LinearConfig::new(SMALL, WIDTH).init(device),
            blocks: (0..2).map(block).collect(),
            output: LinearConfig::new(WIDTH, CLASSES).init(device),
        }
    }
}

impl Network for Experts {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let block = |x: Tensor<2>, Mixture { norm, router, up, down }: &Mixture| {
            let normed = norm.forward(x.clone());
            let shares = softmax(router.forward(normed.clone()), 1).transpose().unsqueeze_dim::<3>(2);
            let answers = gelu(normed.unsqueeze::<3>().matmul(up.val())).matmul(down.val());
            x + (answers * shares).sum_dim(0).squeeze_dim(0)
        };
        self.output.forward(self.blocks.iter().fold(self.input.forward(x), block))
    }
}

/// A strided convolution and two residual blocks with group norm, for 14 × 14 images.
#[derive(Module, Debug)]
pub struct ResNet {
    stem: Conv2d,
    blocks: Vec<(GroupNorm, [Conv2d; 2])>,
    output: Linear,
}

impl ResNet {
    pub fn new(device: &Device) -> Self {
        const CHANNELS: usize = 16;
        let same = Conv2dConfig::new([CHANNELS, CHANNELS], [3, 3]).with_padding(PaddingConfig2d::Same);
        let block = |_| (GroupNormConfig::new(4, CHANNELS).init(device), [same.init(device), same.init(device)]);
        Self {
            stem: Conv2dConfig::new([1, CHANNELS], [4, 4]).with_stride([2, 2]).init(device),
            blocks: (0..2).map(block).collect(),
            output: LinearConfig::new(CHANNELS * 6 * 6, CLASSES).init(device),
        }
    }
}

impl Network for ResNet {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let block = |x: Tensor<4>, (norm, [first, second]): &(GroupNorm, [Conv2d; 2])| {
            x.clone() + second.forward(relu(first.forward(norm.forward(x))))
        };
        let features = self.blocks.iter().fold(self.stem.forward(x.reshape([-1, 1, 14, 14])), block);
        self.output.forward(relu(features).flatten(1, 3))
    }
}

/// Three causal convolutions, each twice as dilated as the last, that predict the next character.
#[derive(Module, Debug)]
pub struct Dilated {
    tokens: Embedding,
    convolutions: [Conv1d; 3],
    output: Linear,
}

impl Dilated {
    pub fn new(device: &Device) -> Self {
        let convolution = |dilation: usize| Conv1dConfig::new(WIDTH, WIDTH, 3).with_dilation(dilation).init(device);
        Self {
            tokens: EmbeddingConfig::new(ALPHABET, WIDTH).init(device),
            convolutions: [1, 2, 4].map(convolution),
            output: LinearConfig::new(WIDTH, ALPHABET).init(device),
        }
    }
}

impl Network for Dilated {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let block = |x: Tensor<3>, convolution: &Conv1d| {
            let before = Tensor::zeros([x.dims()[0], WIDTH, 2 * convolution.dilation], &x.device());
            x.clone() + gelu(convolution.forward(Tensor::cat(vec![before, x], 2)))
        };
        let features = self.convolutions.iter().fold(self.tokens.forward(x.int()).transpose(), block);
        self.output.forward(features.transpose()).flatten(0, 1)
    }
}
