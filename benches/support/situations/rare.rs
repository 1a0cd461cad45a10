//! Rare large gradients, which carry as much of the mean as all the quiet ones.

use burn::prelude::*;
use burn::tensor::activation::{log_sigmoid, log_softmax, sigmoid, softmax};
use rand::RngExt;

use super::late::{late_figures, late_mean};
use super::random::Random;
use super::supervised::{batch_loss, classifier, loss};
use super::trainer::Trainer;
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::set::{Data, matrix};

const FEATURES: usize = 16;

/// The late mean of `link` of a network's output, which learns from `size` rows at a time. `target` draws one for the
/// first two features of a row.
fn mean_prediction(
    trainer: Trainer,
    size: usize,
    target: impl Fn(f32, &mut Random) -> f32,
    loss: fn(Tensor<2>, Tensor<2>) -> Tensor<2>,
    link: fn(Tensor<2>) -> Tensor<2>,
    random: &mut Random,
) -> f64 {
    let (model, test) = (random.mlp(&[FEATURES, 32, 1], Relu), random.normals([2000, FEATURES]));
    let step = |trainer: &mut Trainer, model: Mlp| {
        let x = Vec::from_iter((0..size * FEATURES).map(|_| random.normal()));
        let y = x.chunks(FEATURES).map(|row| target((row[0] + row[1]) / 2f32.sqrt(), random)).collect();
        let (x, y) = (matrix(x, FEATURES, &random.device), matrix(y, 1, &random.device));
        trainer.step(model, |model| loss(model.forward(x.clone()), y.clone()).mean())
    };
    late_mean(trainer, model, step, |model| link(model.valid().forward(test.clone())).mean().into_scalar())
}

fn squared_error(output: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
    (output - y).square()
}

/// The predicted over the true rate, where one row in 1,000 is positive.
pub fn positives(trainer: Trainer, size: usize, random: &mut Random) -> f64 {
    const RATE: f32 = 1e-3;
    let label = |z: f32, random: &mut Random| f32::from(random.rng.random::<f32>() < RATE * (z - 0.5).exp());
    let log_loss = |logit: Tensor<2>, y: Tensor<2>| -log_sigmoid(logit * (y * 2.0 - 1.0));
    mean_prediction(trainer, size, label, log_loss, sigmoid, random) / f64::from(RATE)
}

/// The mean prediction, where one target in 500 is 500 and the rest are 0.
pub fn large_targets(trainer: Trainer, random: &mut Random) -> f64 {
    let claim = |_, random: &mut Random| 500.0 * f32::from(random.rng.random_ratio(1, 500));
    mean_prediction(trainer, 32, claim, squared_error, |output| output, random)
}

/// The mean prediction for log-normal targets with a mean of 1, by Poisson regression.
pub fn heavy_tail(trainer: Trainer, random: &mut Random) -> f64 {
    let target = |z: f32, random: &mut Random| (0.5 * z + 2.0 * random.normal() - 2.125).exp();
    mean_prediction(trainer, 8, target, |output, y| output.clone().exp() - output * y, Tensor::exp, random)
}

/// The late chance that REINFORCE picks an arm that always pays 1, over one that pays 400 once in 200 times.
pub fn bandit(trainer: Trainer, units: &[usize], random: &mut Random) -> f64 {
    let (policy, state) = (random.mlp(units, Relu), Tensor::ones([1, 1], &random.device));
    let worse = |policy: &Mlp| softmax(policy.valid().forward(state.clone()), 1).narrow(1, 0, 1).into_scalar::<f64>();
    let step = |trainer: &mut Trainer, policy: Mlp| {
        let (chance, mut rewards) = (worse(&policy), vec![0.0; 2]);
        for _ in 0..16 {
            match random.rng.random::<f64>() < chance {
                true => rewards[0] += 1.0,
                false => rewards[1] += 400.0 * f32::from(random.rng.random_ratio(1, 200)),
            }
        }
        let rewards = matrix(rewards, 2, &random.device);
        trainer.step(policy, |policy| -(log_softmax(policy.forward(state.clone()), 1) * rewards.clone()).mean())
    };
    late_mean(trainer, policy, step, worse)
}

/// The worst late test loss of a classifier, one of whose batches in each `period` weighs 30 times as much.
pub fn heavy_batches(trainer: Trainer, period: usize, images: &Data, random: &mut Random) -> f64 {
    let (model, mut steps) = (classifier(images, random), 0usize);
    let step = |trainer: &mut Trainer, model: Mlp| {
        steps += 1;
        let (weight, loss) = (if steps % period == 1 { 30.0 } else { 1.0 }, batch_loss(&images.train, 32, random));
        trainer.step(model, |model| loss(model) * weight)
    };
    late_figures(trainer, model, step, |model| loss(model, &images.test)).into_iter().fold(0.0, f64::max)
}
