//! Training on rows.

use burn::module::{ModuleVisitor, Param};
use burn::prelude::*;
use burn_vaflow::compare::Rows;

use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::{Activation, Mlp, Network};
use crate::support::set::{Data, Set};

/// Trains on batches of `size` rows until the share `until` of the budget is spent.
pub fn fit(trainer: &mut Trainer, mut model: Mlp, set: &Set, size: usize, until: f64, random: &mut Random) -> Mlp {
    while trainer.progress() < until {
        let rows = random.rows(size, set.rows());
        let rows = Rows::Batch(&rows);
        model = trainer.step(model, |model| set.loss(model.forward(rows.of(&set.x)), rows));
    }
    model
}

/// The test loss on negatives of the images, which replace them at the first of `shares` of the budget, until the second.
pub fn loss_after_a_shift(
    mut trainer: Trainer,
    units: &[usize],
    images: &Data,
    shares: [f64; 2],
    random: &mut Random,
) -> f64 {
    let negatives = images.clone().map(|set| Set { x: -set.x + 1.0, ..set });
    let mut model = random.mlp(units, Activation::Relu);
    for (data, until) in [images, &negatives].into_iter().zip(shares) {
        model = fit(&mut trainer, model, &data.train, 32, until, random);
    }
    loss(&model, &negatives.test)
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
