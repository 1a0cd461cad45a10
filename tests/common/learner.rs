//! [`Net`] in a `Learner`.

use std::path::Path;
use std::sync::Arc;

use burn::data::dataloader::batcher::Batcher;
use burn::data::dataloader::{DataLoader, DataLoaderBuilder};
use burn::data::dataset::InMemDataset;
use burn::prelude::*;
use burn::train::metric::LossMetric;
use burn::train::{InferenceStep, LearnerModel, RegressionOutput, SupervisedTraining, TrainOutput, TrainStep};

use super::{Net, batch, device};

impl InferenceStep for Net {
    type Input = Tensor<2>;
    type Output = RegressionOutput;

    /// The loss is a sum, because the `Learner` sums the gradients that it accumulates.
    fn step(&self, x: Tensor<2>) -> RegressionOutput {
        let x = self.own(&x);
        let (output, targets) = (self.forward(x.clone()), x.sum_dim(1));
        RegressionOutput::new((output.clone() - targets.clone()).square().sum(), output, targets)
    }
}

impl TrainStep for Net {
    type Input = Tensor<2>;
    type Output = RegressionOutput;

    fn step(&self, x: Tensor<2>) -> TrainOutput<RegressionOutput> {
        let output = InferenceStep::step(self, x);
        TrainOutput::new(self, output.loss.backward(), output)
    }
}

#[derive(Clone)]
struct RowBatcher;

impl Batcher<usize, Tensor<2>> for RowBatcher {
    fn batch(&self, rows: Vec<usize>, device: &Device) -> Tensor<2> {
        let rows = rows.into_iter().map(|row| batch(64, 0).slice(row..row + 1).into_data());
        Tensor::cat(rows.map(|row| Tensor::from_data(row, device)).collect(), 0)
    }
}

fn loader(rows: usize, size: usize) -> Arc<dyn DataLoader<Tensor<2>>> {
    DataLoaderBuilder::new(RowBatcher)
        .batch_size(size)
        .set_device(device())
        .build(InMemDataset::new((0..rows).collect()))
}

/// Training on the first `rows` rows of `batch(64, 0)`, in order, in batches of `size`.
pub fn training<M>(folder: &Path, rows: usize, size: usize) -> SupervisedTraining<M>
where
    M: LearnerModel
        + TrainStep<Input = Tensor<2>, Output = RegressionOutput>
        + InferenceStep<Input = Tensor<2>, Output = RegressionOutput>,
{
    SupervisedTraining::new(folder, loader(rows, size), loader(8, 8))
        .with_application_logger(None)
        .renderer(Box::new(burn::train::renderer::CliMetricsRenderer::new()))
        .metrics((LossMetric::new(),))
}
