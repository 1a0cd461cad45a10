//! Setting a race up and running it.

use burn::optim::LearningRate;
use burn::prelude::*;
use indicatif::{ProgressBar, ProgressStyle};

use super::contestant::Contestant;
use super::error::RaceError;
use super::results::{Results, Run};
use super::rows::{Batching, Rows};
use super::task::{Task, TestScore};
use super::track::Track;
use super::tuning::{self, Tuning};
use crate::optim::modes::with_own_statistics;

/// A race in which every contestant gets the same weights, the same batches and the same number
/// of gradient evaluations, probes included.
///
/// Use it to learn whether VA-Flow beats the optimizer that you have, on your own model.
///
/// ```
/// use burn::optim::AdamConfig;
/// use burn::prelude::*;
/// use burn_vaflow::VaFlowAdamConfig;
/// use burn_vaflow::compare::{Contestant, Race};
///
/// let device = Device::default().autodiff();
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0], [3.0]], &device);
/// let results = Race::new(
///     |_seed| nn::LinearConfig::new(1, 1).init(&device),
///     |model, rows| (model.forward(rows.of(&x)) - rows.of(&x) * 3.0).square().mean(),
/// )
/// .with_mini_batches(4, 2)
/// .with_evaluations(100)
/// .with_contestants([
///     Contestant::closure("vaflow", VaFlowAdamConfig::new().init(), 1e-3),
///     Contestant::new("adam", AdamConfig::new().init(), 1e-2),
/// ])
/// .run()?;
/// println!("{results}");
/// # Ok::<(), burn_vaflow::compare::RaceError>(())
/// ```
pub struct Race<'a, M> {
    model: Box<dyn Fn(u64) -> M + 'a>,
    task: Task<'a, M>,
    points: usize,
    first_seed: u64,
    seeds: u64,
    contestants: Option<Vec<Contestant>>,
}

impl<'a, M: Module> Race<'a, M> {
    /// A full-batch race of 300 evaluations with one seed.
    ///
    /// `model` builds the model for a seed, on an autodiff device. The race seeds that device, so
    /// Burn's own initialisers need not use the argument. `loss` is the mean training loss over some rows.
    pub fn new(model: impl Fn(u64) -> M + 'a, loss: impl Fn(&M, Rows) -> Tensor<1> + 'a) -> Self {
        Self {
            model: Box::new(model),
            task: Task { loss: Box::new(loss), test: None, evaluations: 300, batching: None, weight_decay: 0.0 },
            points: 300,
            first_seed: 0,
            seeds: 1,
            contestants: None,
        }
    }

    /// Also scores the model on held-out data at each point of the curves. The race is then judged by the test loss.
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_vaflow::compare::{Race, TestScore};
    ///
    /// let device = Device::default().autodiff();
    /// let [train, test] = [[[0.0], [2.0]], [[1.0], [3.0]]].map(|x| Tensor::<2>::from_data(x, &device));
    /// let loss = |model: &nn::Linear, x: Tensor<2>| (model.forward(x.clone()) - x * 3.0).square().mean();
    ///
    /// let results = Race::new(|_| nn::LinearConfig::new(1, 1).init(&device), |model, rows| loss(model, rows.of(&train)))
    ///     .with_test(|model| TestScore { loss: loss(model, test.clone()).into_scalar(), accuracy: None })
    ///     .with_evaluations(20)
    ///     .run()?;
    /// let best = results.runs()[0].best();
    /// println!("{:?} after {} evaluations", best.test_loss, best.evaluations);
    /// # Ok::<(), burn_vaflow::compare::RaceError>(())
    /// ```
    pub fn with_test(self, test: impl Fn(&M) -> TestScore + 'a) -> Self {
        Self { task: Task { test: Some(Box::new(test)), ..self.task }, ..self }
    }

    /// Sets the budget of gradient evaluations for each run, at least 1.
    pub fn with_evaluations(self, evaluations: usize) -> Self {
        Self { task: Task { evaluations, ..self.task }, ..self }
    }

    /// Sets the most points on a curve, at least 1. It is 300 by default. Recording is not timed,
    /// but each point costs a pass over all the data.
    pub fn with_points(self, points: usize) -> Self {
        Self { points, ..self }
    }

    /// Runs this many seeds, at least 1. The table shows medians, and the plot their range too.
    pub fn with_seeds(self, seeds: u64) -> Self {
        Self { seeds, ..self }
    }

    /// Counts the seeds from `seed` instead of 0. A seed sets the starting weights and the order of the batches.
    pub fn with_first_seed(self, seed: u64) -> Self {
        Self { first_seed: seed, ..self }
    }

    /// Trains on shuffled batches of `size` out of `rows` training rows. A batch of all the rows,
    /// or more, is the full batch.
    pub fn with_mini_batches(self, rows: usize, size: usize) -> Self {
        Self { task: Task { batching: (size < rows).then_some(Batching { rows, size }), ..self.task }, ..self }
    }

    /// Adds ½·`decay`·‖θ‖² to the training loss, for everyone. That is what Adam's own weight decay does.
    pub fn with_weight_decay(self, decay: f64) -> Self {
        Self { task: Task { weight_decay: decay, ..self.task }, ..self }
    }

    /// Replaces the usual contestants: `vaflow`, `vaflow-paper`, Adam at six rates and, on a full
    /// batch, `vaflow-global` and `lbfgs`.
    pub fn with_contestants(self, contestants: impl IntoIterator<Item = Contestant>) -> Self {
        Self { contestants: Some(contestants.into_iter().collect()), ..self }
    }

    /// Runs the race, with a progress bar if standard error is a terminal.
    ///
    /// # Errors
    ///
    /// Before any training, if a setting is out of range or two contestants share a label.
    pub fn run(&self) -> Result<Results, RaceError> {
        let contestants = self.contestants.clone().unwrap_or_else(|| Contestant::line_up(self.task.batching.is_none()));
        self.run_with(contestants, self.seeds, self.points)
    }

    /// Finds the best rate for a peer on the first seed: by its final test loss or, without a test, its training loss.
    ///
    /// `peer` builds the contestant for a rate. The grid is 0.002, 0.005, 0.01, and goes on in steps
    /// of 1, 2, 5 for as long as the best rate lies at its edge. Each rate costs one run.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), and if no rate from 1e-8 to 1e4 is the best.
    pub fn tune(&self, peer: impl Fn(LearningRate) -> Contestant) -> Result<Tuning, RaceError> {
        tuning::search(|lr| {
            let last = self.run_with(vec![peer(lr)], 1, 1)?.runs()[0].last();
            Ok(last.test_loss.unwrap_or(last.train_loss))
        })
    }

    fn run_with(&self, contestants: Vec<Contestant>, seeds: u64, points: usize) -> Result<Results, RaceError> {
        if let Some(objection) = self.objection(&contestants) {
            return Err(RaceError::Setup(objection));
        }
        let devices = (self.model)(self.first_seed).devices();
        if !devices.iter().any(Device::is_autodiff) {
            return Err(RaceError::Setup("the model must have parameters on an autodiff device".to_owned()));
        }
        let seed_devices = |seed: u64| devices.iter().for_each(|device| device.seed(seed));

        let total = (self.task.evaluations as u64).saturating_mul(seeds).saturating_mul(contestants.len() as u64);
        let style = ProgressStyle::with_template("{msg:24} {wide_bar} {percent:>3}% {eta}");
        let progress = ProgressBar::new(total).with_style(style.expect("the template is valid"));
        let mut runs = Vec::new();
        for seed in (0..seeds).map(|count| self.first_seed.wrapping_add(count)) {
            seed_devices(seed);
            // `valid` forces lazy parameters to take their values now.
            let start = (self.model)(seed);
            start.valid();
            for contestant in &contestants {
                progress.set_message(format!("{}, seed {seed}", contestant.label));
                seed_devices(!seed);
                let model = with_own_statistics(&start);
                let mut track = Track::start(&self.task, points, &progress, seed, &model);
                let (model, capped_share) = contestant.train(model, &mut track);
                let points = track.finish(&model);
                runs.push(Run { optimizer: contestant.label.clone(), seed, points, capped_share });
            }
        }
        progress.finish_and_clear();
        Ok(Results::new(
            runs,
            contestants.into_iter().map(|contestant| (contestant.label, contestant.family)).collect(),
        ))
    }

    fn objection(&self, contestants: &[Contestant]) -> Option<String> {
        let counts = [
            ("evaluations", self.task.evaluations as u64),
            ("points", self.points as u64),
            ("seeds", self.seeds),
            ("batch size", self.task.batching.map_or(1, |batching| batching.size as u64)),
            ("number of contestants", contestants.len() as u64),
        ];
        if let Some((name, _)) = counts.into_iter().find(|&(_, count)| count == 0) {
            return Some(format!("`{name}` is 0, but must be at least 1"));
        }
        if !(self.task.weight_decay.is_finite() && self.task.weight_decay >= 0.0) {
            return Some(format!("`weight_decay` is {}, but must be finite and at least 0", self.task.weight_decay));
        }
        contestants.iter().enumerate().find_map(|(index, contestant)| {
            if contestants[..index].iter().any(|earlier| earlier.label == contestant.label) {
                return Some(format!(
                    "two contestants have the label {:?}; rename one with `with_label`",
                    contestant.label
                ));
            }
            contestant.objection(self.task.batching.is_none())
        })
    }
}
