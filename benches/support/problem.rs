//! A model, its data and a budget, behind one type.

use burn::prelude::*;
use burn_vaflow::compare::{Contestant, Race, RaceError, Results, Rows};

use super::networks::Network;
use super::set::Data;

/// One race on a problem.
pub struct Heat {
    pub contestants: Vec<Contestant>,
    pub evaluations: usize,
    pub seeds: u64,
    pub points: usize,
}

pub struct Problem {
    pub name: &'static str,
    pub evaluations: usize,
    /// `None` for the full batch.
    pub batch_size: Option<usize>,
    setup: Box<dyn AnySetup>,
}

impl Problem {
    pub fn new<M: Network + 'static>(
        (name, evaluations, batch_size): (&'static str, usize, Option<usize>),
        data: Data,
        model: impl Fn(&Device) -> M + 'static,
    ) -> Self {
        let data = Data { train: data.train.packed(), test: data.test.packed() };
        Self { name, evaluations, batch_size, setup: Box::new(Setup { data, batch_size, model: Box::new(model) }) }
    }

    pub fn race(&self, heat: Heat) -> Result<Results, RaceError> {
        self.setup.run(heat)
    }
}

struct Setup<M> {
    data: Data,
    batch_size: Option<usize>,
    model: Box<dyn Fn(&Device) -> M>,
}

impl<M: Network> Setup<M> {
    fn race(&self, evaluations: usize) -> Race<'_, M> {
        let Data { train, test } = &self.data;
        let loss = move |model: &M, rows: Rows| train.loss(model.forward(rows.of(&train.x)), rows);
        Race::new(|_| (self.model)(&train.x.device()), loss)
            .with_test(|model| test.score(model.forward(test.x.clone())))
            .with_mini_batches(train.rows(), self.batch_size.unwrap_or(usize::MAX))
            .with_evaluations(evaluations)
    }
}

/// A [`Setup`] for any type of model.
trait AnySetup {
    fn run(&self, heat: Heat) -> Result<Results, RaceError>;
}

impl<M: Network> AnySetup for Setup<M> {
    fn run(&self, Heat { contestants, evaluations, seeds, points }: Heat) -> Result<Results, RaceError> {
        self.race(evaluations).with_contestants(contestants).with_seeds(seeds).with_points(points).run()
    }
}
