//! Training on rows.

use burn::module::{ModuleVisitor, Param};
use burn::prelude::*;
use burn_vaflow::compare::Rows;

use super::late::late_mean;
use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::{Activation, Mlp, Network};
use crate::support::set::{Data, Loss, Set};

/// A network with two hidden layers, from the pixels of `images` to their ten classes.
pub fn classifier(images: &Data, random: &mut Random) -> Mlp {
    random.mlp(&[images.train.x.dims()[1], 32, 32, 10], Activation::Relu)
}

/// The loss on `size` rows, which are drawn now.
pub fn batch_loss<'a>(set: &'a Set, size: usize, random: &mut Random) -> impl Fn(&Mlp) -> Tensor<1> + use<'a> {
    let rows = random.rows(size, set.rows());
    move |model| set.loss(model.forward(Rows::Batch(&rows).of(&set.x)), Rows::Batch(&rows))
}

/// The late test loss of `model`, trained on batches of `size` rows.
pub fn late_loss(trainer: Trainer, model: Mlp, data: &Data, size: usize, random: &mut Random) -> f64 {
    let step = |trainer: &mut Trainer, model: Mlp| trainer.step(model, batch_loss(&data.train, size, random));
    late_mean(trainer, model, step, |model| loss(model, &data.test))
}

/// Trains on batches of `size` rows until the share `until` of the budget is spent.
pub fn fit(trainer: &mut Trainer, mut model: Mlp, set: &Set, size: usize, until: f64, random: &mut Random) -> Mlp {
    while trainer.progress() < until {
        model = trainer.step(model, batch_loss(set, size, random));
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

pub fn error_rate(model: &Mlp, set: &Set) -> f64 {
    1.0 - set.score(model.valid().forward(set.x.clone())).accuracy.expect("these are classes")
}

/// From the upper half of an image, the mean of its lower half.
pub fn ink(images: &Data, loss: Loss) -> Data {
    let half = images.train.x.dims()[1] / 2;
    let halves = |Set { x, .. }| Set { y: x.clone().narrow(1, half, half).mean_dim(1), x: x.narrow(1, 0, half), loss };
    images.clone().map(|set| halves(set).packed())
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
