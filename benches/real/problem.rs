//! A model with its data, and one run on it. `Race` cannot serve: some peers are no `ModuleOptimizer`, and some are
//! scored at other weights than they train. The start and the batches are those that it would draw.

use std::iter::repeat_with;
use std::time::Instant;

use burn::module::ModuleVisitor;
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn_vaflow::compare::{Rows, TestScore};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::contestant::{Contestant, Trainer};
use crate::modes::with_own_statistics;
use crate::muon::hidden_weights;
use crate::standing::{Outcome, Sample};
use crate::support::networks::Network;
use crate::support::set::Data;

/// At first α grows as fast as it may, which says nothing about the limits later on.
const STEPS_BEFORE_COUNTING: usize = 100;
/// Schedule-Free's authors ask for this many batches to renew the statistics of batch norm before a test.
const RENEWING_BATCHES: usize = 50;

#[derive(Clone, Copy)]
pub struct Budget {
    pub evaluations: usize,
    pub batch_size: usize,
    /// On each curve, after the start.
    pub points: usize,
}

/// Where a run ends. Its schedule is fitted to that.
#[derive(Clone, Copy)]
pub enum Limit {
    Evaluations(usize),
    Seconds(f64),
}

impl Limit {
    /// How much of it is gone after `evaluations` and `seconds`, and how much there is.
    fn progress(self, evaluations: usize, seconds: f64) -> [usize; 2] {
        match self {
            Self::Evaluations(all) => [evaluations, all],
            Self::Seconds(all) => [seconds, all].map(|seconds| (1e6 * seconds) as usize),
        }
    }
}

pub struct Problem(Box<dyn AnySetup>);

impl Problem {
    pub fn new<M: Network + 'static>(budget: Budget, data: Data, model: impl Fn(&Device) -> M + 'static) -> Self {
        let data = Data { train: data.train.packed(), test: data.test.packed() };
        Self(Box::new(Setup { budget, data, model: Box::new(model) }))
    }

    pub fn run(&self, contestant: &Contestant, limit: Limit, seed: u64) -> Outcome {
        self.0.run(contestant, limit, seed)
    }

    /// Whether Muon would be more than the AdamW beside it.
    pub fn has_hidden_weights(&self) -> bool {
        self.0.has_hidden_weights()
    }
}

/// A [`Setup`] for any type of model.
trait AnySetup {
    fn run(&self, contestant: &Contestant, limit: Limit, seed: u64) -> Outcome;
    fn has_hidden_weights(&self) -> bool;
}

struct Setup<M> {
    budget: Budget,
    data: Data,
    model: Box<dyn Fn(&Device) -> M>,
}

impl<M: Network> AnySetup for Setup<M> {
    fn run(&self, contestant: &Contestant, limit: Limit, seed: u64) -> Outcome {
        let (train, device) = (&self.data.train, self.data.train.x.device());
        let mut model = self.start(seed);
        let mut trainer = contestant.trainer(&model);
        let mut batches = self.batches(seed);
        let [mut gone, all] = limit.progress(0, 0.0);
        let stride = all.div_ceil(self.budget.points);

        let mut score = self.score(&trainer, &model);
        let mut curve = vec![Sample::new(0, 0.0, score.loss)];
        let (mut spent, mut steps, mut seconds, mut settled) = (0, 0, 0.0, None);
        while gone < all && score.loss.is_finite() {
            let (clock, due) = (Instant::now(), all.min((gone / stride + 1) * stride));
            while gone < due {
                let rows = batches.next().expect("the epochs never end");
                let rows = Rows::Batch(&rows);
                let stepped = trainer.step(contestant.rate(gone, all), model.clone(), |model| {
                    spent += 1;
                    GradientsParams::from_grads(train.loss(model.forward(rows.of(&train.x)), rows).backward(), model)
                });
                [gone, _] = limit.progress(spent, seconds + clock.elapsed().as_secs_f64());
                // A step that overdraws the budget does not count.
                if gone <= all {
                    model = stepped;
                }
                steps += 1;
                if steps == STEPS_BEFORE_COUNTING {
                    settled = Some(trainer.counts());
                }
            }
            // Work that a device has queued belongs to the optimizer. A failure shows in the score.
            let _ = device.sync();
            seconds += clock.elapsed().as_secs_f64();
            score = self.score(&trainer, &model);
            let spent = if let Limit::Evaluations(all) = limit { spent.min(all) } else { spent };
            curve.push(Sample::new(spent, seconds, score.loss));
        }
        let [steps, capped] = trainer.counts();
        let settled = settled.filter(|settled| settled[0] < steps);
        let capped_share = settled.map(|settled| (capped - settled[1]) as f32 / (steps - settled[0]) as f32);
        Outcome { curve, accuracy: score.accuracy.map(|share| share as f32), capped_share }
    }

    fn has_hidden_weights(&self) -> bool {
        !hidden_weights(&self.start(0)).is_empty()
    }
}

impl<M: Network> Setup<M> {
    fn start(&self, seed: u64) -> M {
        let device = self.data.train.x.device();
        device.seed(seed);
        let start = (self.model)(&device);
        // This forces lazy parameters to take their values now.
        start.valid();
        device.seed(!seed);
        with_own_statistics(&start)
    }

    /// Shuffled epochs of equal batches. Rows that do not fill a batch sit out that epoch.
    fn batches(&self, seed: u64) -> impl Iterator<Item = Vec<usize>> {
        let mut order = Vec::from_iter(0..self.data.train.rows());
        let mut random = StdRng::seed_from_u64(!seed);
        let epoch = move || {
            order.shuffle(&mut random);
            order.chunks_exact(self.budget.batch_size).map(<[usize]>::to_vec).collect::<Vec<_>>()
        };
        repeat_with(epoch).flatten()
    }

    fn score(&self, trainer: &Trainer, model: &M) -> TestScore {
        let Data { train, test } = &self.data;
        let scored = trainer.to_score(model);
        if matches!(trainer, Trainer::ScheduleFree(_)) && has_batch_norm(model) {
            for rows in self.batches(0).take(RENEWING_BATCHES) {
                scored.forward(Rows::Batch(&rows).of(&train.x));
            }
        }
        test.score(scored.valid().forward(test.x.clone()))
    }
}

fn has_batch_norm(model: &impl Module) -> bool {
    struct Find(bool);
    impl ModuleVisitor for Find {
        fn enter_module(&mut self, _name: &str, container: &str) {
            self.0 |= container == "Struct:BatchNorm";
        }
    }
    let mut find = Find(false);
    model.visit(&mut find);
    find.0
}
