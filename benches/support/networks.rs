//! The models that the small and the real problems share.

use burn::nn::{Embedding, EmbeddingConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::{relu, silu};

/// A model from rows of features to rows of outputs.
pub trait Network: Module {
    /// The outputs for `x`.
    fn forward(&self, x: Tensor<2>) -> Tensor<2>;
}

/// The nonlinearity of an [`Mlp`].
#[derive(Clone, Copy, Debug)]
pub enum Activation {
    Tanh,
    Relu,
    Silu,
}

/// A stack of dense layers.
#[derive(Module, Debug)]
pub struct Mlp {
    pub layers: Vec<Linear>,
    #[module(skip)]
    activation: Activation,
}

impl Mlp {
    pub fn new(units: &[usize], activation: Activation, device: &Device) -> Self {
        let layers = units.windows(2).map(|pair| LinearConfig::new(pair[0], pair[1]).init(device));
        Self::from_layers(layers.collect(), activation)
    }

    pub fn from_layers(layers: Vec<Linear>, activation: Activation) -> Self {
        Self { layers, activation }
    }
}

impl Network for Mlp {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let activate = match self.activation {
            Activation::Tanh => Tensor::tanh,
            Activation::Relu => relu,
            Activation::Silu => silu,
        };
        self.layers[1..].iter().fold(self.layers[0].forward(x), |x, layer| layer.forward(activate(x)))
    }
}

/// Matrix factorisation: a row holds the indices into two embedding tables.
#[derive(Module, Debug)]
pub struct Factorisation {
    tables: Vec<Embedding>,
}

impl Factorisation {
    pub fn new(tables: [EmbeddingConfig; 2], device: &Device) -> Self {
        Self { tables: tables.map(|table| table.init(device)).into() }
    }
}

impl Network for Factorisation {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let [left, right] = [0, 1].map(|side| self.tables[side].forward(x.clone().narrow(1, side, 1).int()));
        (left * right).sum_dim(2).squeeze_dim(2)
    }
}
