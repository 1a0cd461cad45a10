//! The network of the digits example.

use burn::module::Param;
use burn::nn::Linear;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::samples::SampleBatch;

/// One hidden layer with tanh, trained by softmax cross-entropy.
#[derive(Module, Debug)]
pub struct Classifier {
    hidden: Linear,
    output: Linear,
}

impl Classifier {
    /// A network with `[features, hidden, classes]` units. The paper's digits network is `[64, 30, 10]`.
    ///
    /// The weights have the distribution of Burn's default, but depend on `seed` alone, so they are
    /// the same on every backend.
    ///
    /// # Panics
    ///
    /// If a layer has no units.
    pub fn new(units: [usize; 3], seed: u64, device: &Device) -> Self {
        assert!(!units.contains(&0), "every layer needs at least one unit, but the sizes are {units:?}");
        let [features, hidden, classes] = units;
        let mut random = StdRng::seed_from_u64(seed);
        let mut layer = |inputs: usize, outputs: usize| {
            let bound = (inputs as f32).sqrt().recip();
            let mut draw =
                |count: usize| -> Vec<f32> { (0..count).map(|_| random.random_range(-bound..bound)).collect() };
            Linear {
                weight: Param::from_data(TensorData::new(draw(inputs * outputs), [inputs, outputs]), device),
                bias: Some(Param::from_data(TensorData::new(draw(outputs), [outputs]), device)),
            }
        };
        Self { hidden: layer(features, hidden), output: layer(hidden, classes) }
    }

    /// The logits for each row of `features`.
    pub fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.hidden.forward(features).tanh())
    }

    /// The mean cross-entropy over `batch`.
    pub fn loss(&self, batch: &SampleBatch) -> Tensor<1> {
        let cross_entropy = CrossEntropyLossConfig::new().init(&batch.features.device());
        cross_entropy.forward(self.forward(batch.features.clone()), batch.classes.clone())
    }

    /// The share of `batch` that is classified correctly, from 0 to 1.
    pub fn accuracy(&self, batch: &SampleBatch) -> f64 {
        let predicted = self.forward(batch.features.clone()).argmax(1).squeeze_dim::<1>(1);
        let [rows] = predicted.dims();
        predicted.equal(batch.classes.clone()).int().sum().into_scalar::<f64>() / rows as f64
    }
}
