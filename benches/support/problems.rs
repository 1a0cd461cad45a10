//! The problems of the training and L-BFGS benchmarks.

#[path = "data.rs"]
mod data;
#[path = "networks.rs"]
mod networks;

use burn::prelude::*;
use burn_vaflow::compare::{Contestant, Race, RaceError, Results};
use data::Data;
use networks::Activation::{Relu, Silu, Tanh};
use networks::{Convolutional, Factorisation, Mlp, Network, Recurrent, Residual, Transformer};

/// One race on a problem.
pub struct Heat {
    pub contestants: Vec<Contestant>,
    pub evaluations: usize,
    pub seeds: u64,
    pub points: usize,
}

type Runner = Box<dyn Fn(Heat) -> Result<Results, RaceError>>;

/// A model, its data and a budget.
pub struct Problem {
    pub name: &'static str,
    pub evaluations: usize,
    /// `None` for the full batch.
    pub batch_size: Option<usize>,
    runner: Runner,
}

impl Problem {
    fn new<M: Network + 'static>(
        (name, evaluations, batch_size): (&'static str, usize, Option<usize>),
        Data { train, test }: Data,
        model: impl Fn(&Device) -> M + 'static,
    ) -> Self {
        let runner = move |heat: Heat| {
            let device = train.x.device();
            Race::new(|_| model(&device), |model, rows| train.loss(model.forward(rows.of(&train.x)), rows))
                .with_test(|model| test.score(model.forward(test.x.clone())))
                .with_mini_batches(train.rows(), batch_size.unwrap_or(usize::MAX))
                .with_contestants(heat.contestants)
                .with_evaluations(heat.evaluations)
                .with_seeds(heat.seeds)
                .with_points(heat.points)
                .run()
        };
        Self { name, evaluations, batch_size, runner: Box::new(runner) }
    }

    pub fn race(&self, heat: Heat) -> Result<Results, RaceError> {
        (self.runner)(heat)
    }
}

/// Every problem. The default was not tuned on those whose name starts with `unseen`.
pub fn all(device: &Device) -> Vec<Problem> {
    let mlp = |units: &'static [usize], activation| move |device: &Device| Mlp::new(units, activation, device);
    let digits = || Data::digits(1.0, device);
    vec![
        Problem::new(("digits", 300, None), digits(), mlp(&[64, 30, 10], Tanh)),
        Problem::new(("digits-unscaled", 300, None), Data::digits(16.0, device), mlp(&[64, 30, 10], Tanh)),
        Problem::new(("smooth-regression", 1000, None), Data::sine(device), mlp(&[1, 32, 32, 1], Tanh)),
        Problem::new(("logistic", 600, None), Data::logistic(device), mlp(&[20, 2], Tanh)),
        Problem::new(("autoencoder-full", 600, None), Data::images(300, device), mlp(&[64, 32, 8, 32, 64], Tanh)),
        Problem::new(("deep-relu", 1000, Some(32)), digits(), mlp(&[64, 48, 48, 48, 48, 10], Relu)),
        Problem::new(("convolutional", 500, Some(32)), digits(), Convolutional::new),
        Problem::new(("noisy-regression", 1500, Some(32)), Data::noisy(device), mlp(&[8, 32, 32, 1], Relu)),
        Problem::new(("autoencoder-mini", 1500, Some(64)), Data::images(1437, device), mlp(&[64, 32, 8, 32, 64], Tanh)),
        Problem::new(("embeddings", 2000, Some(64)), Data::ratings([200, 150], device), |device| {
            Factorisation::new([200, 150], device)
        }),
        Problem::new(("transformer", 600, Some(16)), Data::sorting(8, 8, device), |device| {
            Transformer::new(8, 8, device)
        }),
        Problem::new(("unseen-spirals", 600, None), Data::spirals(device), mlp(&[2, 32, 32, 3], Silu)),
        Problem::new(("unseen-residual", 800, Some(32)), Data::cells(device), |device| {
            Residual::new([12, 32, 8], device)
        }),
        Problem::new(("unseen-recurrent", 500, Some(32)), digits(), Recurrent::new),
    ]
}
