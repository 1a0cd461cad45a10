//! Labelled rows as a Burn data set.

use burn::data::dataloader::batcher::Batcher;
use burn::data::dataset::{Dataset, DatasetError};
use burn::prelude::*;

/// One labelled row.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// The inputs of the network.
    pub features: Vec<f32>,
    /// The class, counted from 0.
    pub class: usize,
}

/// A [`Dataset`] of [`Sample`]s in memory. It is never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples(pub(super) Vec<Sample>);

impl Samples {
    /// All rows as one batch.
    pub fn batch(&self, device: &Device) -> SampleBatch {
        batch_of(&self.0, device)
    }
}

impl Dataset<Sample> for Samples {
    fn get(&self, index: usize) -> Result<Sample, DatasetError> {
        self.0.get(index).cloned().ok_or_else(|| {
            DatasetError::new(std::io::Error::other(format!("there is no row {index} among {} rows", self.0.len())))
        })
    }

    fn len(&self) -> usize {
        self.0.len()
    }
}

/// [`Sample`]s as tensors.
#[derive(Clone, Debug)]
pub struct SampleBatch {
    /// One row of features for each sample.
    pub features: Tensor<2>,
    /// The class of each sample.
    pub classes: Tensor<1, Int>,
}

/// Makes [`SampleBatch`]es for Burn's data loaders.
#[derive(Clone, Copy, Debug, Default)]
pub struct SampleBatcher;

impl Batcher<Sample, SampleBatch> for SampleBatcher {
    fn batch(&self, samples: Vec<Sample>, device: &Device) -> SampleBatch {
        batch_of(&samples, device)
    }
}

fn batch_of(samples: &[Sample], device: &Device) -> SampleBatch {
    let shape = [samples.len(), samples.first().map_or(0, |sample| sample.features.len())];
    let classes: Vec<i64> = samples.iter().map(|sample| sample.class as i64).collect();
    let mut features: Vec<f32> = Vec::with_capacity(shape[0] * shape[1]);
    samples.iter().for_each(|sample| features.extend(&sample.features));
    SampleBatch {
        features: Tensor::from_data(TensorData::new(features, shape), device),
        classes: Tensor::from_data(classes.as_slice(), device),
    }
}
