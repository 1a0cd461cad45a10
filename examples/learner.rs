//! Trains the digits network in mini-batches with Burn's `Learner` and VA-Flow.

#[macro_use]
#[path = "support/cli.rs"]
mod cli;
#[path = "support/device.rs"]
mod device;
#[path = "support/renderer.rs"]
mod renderer;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use burn::data::dataloader::DataLoaderBuilder;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use burn::train::metric::{AccuracyMetric, LossMetric};
use burn::train::{ClassificationOutput, InferenceStep, Learner, SupervisedTraining, TrainOutput, TrainStep};
use burn_vaflow::VaFlowAdamConfig;
use burn_vaflow::problems::{Classifier, SampleBatch, SampleBatcher, Split};
use burn_vaflow::train::{Probed, StepFigure};
use clap::Parser;

/// Trains the digits network with Burn's Learner.
#[derive(Parser)]
struct Flags {
    /// Where the Learner writes its logs and checkpoints
    #[arg(long, value_name = "DIR", default_value = "out/learner")]
    out: PathBuf,
    /// Passes over the training rows
    #[arg(long, value_name = "N", default_value = "10")]
    epochs: NonZeroUsize,
    /// Rows in a mini-batch
    #[arg(long, value_name = "N", default_value = "32")]
    batch_size: NonZeroUsize,
}

/// An ordinary Burn model. Nothing in it knows about VA-Flow.
#[derive(Module, Debug)]
struct Model {
    network: Classifier,
}

impl InferenceStep for Model {
    type Input = SampleBatch;
    type Output = ClassificationOutput;

    fn step(&self, batch: SampleBatch) -> ClassificationOutput {
        let logits = self.network.forward(batch.features);
        let loss = CrossEntropyLossConfig::new().init(&logits.device()).forward(logits.clone(), batch.classes.clone());
        ClassificationOutput::new(loss, logits, batch.classes)
    }
}

impl TrainStep for Model {
    type Input = SampleBatch;
    type Output = ClassificationOutput;

    fn step(&self, batch: SampleBatch) -> TrainOutput<ClassificationOutput> {
        let output = InferenceStep::step(self, batch);
        TrainOutput::new(self, output.loss.backward(), output)
    }
}

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    cli::check_writable(&flags.out, &["experiment.log"])?;
    let device = device::device();
    let split = Split::digits();
    let loader = || DataLoaderBuilder::new(SampleBatcher).batch_size(flags.batch_size.get()).set_device(device.clone());
    let (train, test) = (loader().shuffle(0).build(split.train.clone()), loader().build(split.test.clone()));

    // These two lines are the swap. `launch_probed` wraps and unwraps the model for you, if you
    // can do without the α and n* metrics.
    let optimizer = VaFlowAdamConfig::new().init();
    let model = Probed::new(Model { network: Classifier::new([64, 30, 10], 0, &device) });

    let result = SupervisedTraining::new(&flags.out, train, test)
        .metrics((AccuracyMetric::new(), LossMetric::new()))
        .metric_train_numeric(model.metric(StepFigure::Alpha))
        .metric_train_numeric(model.metric(StepFigure::NStar))
        .with_default_checkpointers()
        .num_epochs(flags.epochs.get())
        .renderer(Box::new(renderer::Epochs))
        .summary()
        .launch(Learner::new(model, optimizer, 1e-3));
    if let Some(error) = result.error {
        return Err(error.to_string().into());
    }

    let network = &result.model.network;
    let loss: f64 = network.loss(&split.train.batch(&device)).into_scalar();
    say!("Training loss {loss:.2e}, test accuracy {:.1}%", 100.0 * network.accuracy(&split.test.batch(&device)));
    Ok(())
}
