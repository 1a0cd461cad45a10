//! A generative adversarial network for points in a plane.

use std::f32::consts::PI;

use burn::module::{ModuleMapper, Param};
use burn::prelude::*;
use burn::tensor::activation::log_sigmoid;

use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::set::matrix;

const BATCH_SIZE: usize = 64;
const LATENT: usize = 4;
/// The steps between two looks at the distance.
const STRIDE: usize = 50;

/// Draws some real points.
pub type Source = fn(usize, &mut Random) -> Tensor<2>;

/// One Gaussian, far from where the generator starts.
pub fn cluster(count: usize, random: &mut Random) -> Tensor<2> {
    random.normals([count, 2]) * 0.5 + 2.0
}

/// Eight Gaussians.
pub fn ring(count: usize, random: &mut Random) -> Tensor<2> {
    let centres =
        random.rows(count, 8).into_iter().flat_map(|place| <[f32; 2]>::from((place as f32 * PI / 4.0).sin_cos()));
    matrix(centres.collect(), 2, &random.device) * 2.0 + random.normals([count, 2]) * 0.15
}

/// The Wasserstein distance to the data, averaged over eight projections.
fn distance(generator: &Mlp, source: Source, device: &Device) -> f64 {
    let random = &mut Random::new(0, device);
    let directions = (0..8).flat_map(|place| <[f32; 2]>::from((place as f32 * PI / 8.0).sin_cos()));
    let directions = matrix(directions.collect(), 2, device).transpose();
    let samples = [source(1000, random), generator.valid().forward(random.normals([1000, LATENT]))];
    sliced_distance(samples, &directions)
}

/// The Wasserstein distance between two samples of one size, averaged over their projections on `directions`.
pub fn sliced_distance(samples: [Tensor<2>; 2], directions: &Tensor<2>) -> f64 {
    let [real, fake] = samples.map(|points| points.matmul(directions.clone()).sort(0));
    (real - fake).abs().mean().into_scalar()
}

/// The mean distance to the data over the last third of the run. Each player has a clone of `trainer`, and its budget.
pub fn train(trainer: Trainer, source: Source, random: &mut Random) -> f64 {
    play(trainer, source, random, |score| -log_sigmoid(score), |critic| critic)
}

/// The same for a Wasserstein GAN, whose critic's weights are clamped after each step.
pub fn train_clamped(trainer: Trainer, source: Source, random: &mut Random) -> f64 {
    play(trainer, source, random, |score| -score, |critic| critic.map(&mut Clamp(0.1)))
}

/// Bounds the slope of a Wasserstein critic.
pub struct Clamp(pub f32);

impl ModuleMapper for Clamp {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        param.map(|weights| weights.clamp(-self.0, self.0).detach().require_grad())
    }
}

/// `penalty` is the loss for a score that should be high.
fn play(
    trainer: Trainer,
    source: Source,
    random: &mut Random,
    penalty: fn(Tensor<2>) -> Tensor<2>,
    after_step: fn(Mlp) -> Mlp,
) -> f64 {
    let (mut generator, mut critic) = (random.mlp(&[LATENT, 32, 32, 2], Relu), random.mlp(&[2, 32, 32, 1], Relu));
    let (mut of_generator, mut of_critic) = (trainer.clone(), trainer);
    let (mut steps, mut distances) = (0usize, Vec::new());
    while !of_generator.is_done() {
        let (real, latent) = (source(BATCH_SIZE, random), random.normals([BATCH_SIZE, LATENT]));
        let fake = generator.valid().forward(latent.clone());
        critic = after_step(of_critic.step(critic, |critic| {
            (penalty(critic.forward(real.clone())) + penalty(-critic.forward(fake.clone()))).mean()
        }));
        let judge = critic.clone().no_grad();
        generator =
            of_generator.step(generator, |generator| penalty(judge.forward(generator.forward(latent.clone()))).mean());
        steps += 1;
        if steps.is_multiple_of(STRIDE) && of_generator.progress() > 2.0 / 3.0 {
            distances.push(distance(&generator, source, &random.device));
        }
    }
    distances.iter().sum::<f64>() / distances.len() as f64
}
