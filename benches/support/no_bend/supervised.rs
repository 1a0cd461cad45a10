//! Training on rows.

use burn::module::{ModuleVisitor, Param};
use burn::prelude::*;
use burn_vaflow::compare::Rows;

use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::{Mlp, Network};
use crate::support::set::Set;

/// Trains on batches of `size` rows until the share `until` of the budget is spent.
pub fn fit(trainer: &mut Trainer, mut model: Mlp, set: &Set, size: usize, until: f64, random: &mut Random) -> Mlp {
    while trainer.progress() < until {
        let rows = random.rows(size, set.rows());
        let rows = Rows::Batch(&rows);
        model = trainer.step(model, |model| set.loss(model.forward(rows.of(&set.x)), rows));
    }
    model
}

pub fn loss(model: &Mlp, set: &Set) -> f64 {
    set.loss(model.valid().forward(set.x.clone()), Rows::All).into_scalar()
}

/// Over all weights.
pub fn norm(model: &Mlp) -> f64 {
    struct SumOfSquares(f64);
    impl ModuleVisitor for SumOfSquares {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.0 += param.val().square().sum().into_scalar::<f64>();
        }
    }
    let mut sum = SumOfSquares(0.0);
    model.visit(&mut sum);
    sum.0.sqrt()
}
