//! A Wasserstein GAN on images, with the settings of Burn's example but smaller networks and a shorter run.

use burn::prelude::*;
use burn_vaflow::compare::Rows;

use super::gan::{Clamp, sliced_distance};
use super::late::late_mean;
use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::set::Data;

const BATCH_SIZE: usize = 32;
const LATENT: usize = 12;
/// The critic's steps for each of the generator's.
const CRITIC_STEPS: usize = 5;

/// The late distance to the test images. The budget is the generator's.
pub fn train(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let (pixels, rows) = (images.train.x.dims()[1], images.test.rows().min(500));
    let (generator, mut critic) = (random.mlp(&[LATENT, 32, pixels], Relu), random.mlp(&[pixels, 32, 16, 1], Relu));
    let paint = |generator: &Mlp, latent: &Tensor<2>| generator.forward(latent.clone()).tanh();
    let (seeds, directions) = (random.normals([rows, LATENT]), random.normals([pixels, 32]) / (pixels as f32).sqrt());
    let mut of_critic = trainer.clone();
    let step = |trainer: &mut Trainer, generator: Mlp| {
        for _ in 0..CRITIC_STEPS {
            let real = Rows::Batch(&random.rows(BATCH_SIZE, images.train.rows())).of(&images.train.x) * 2.0 - 1.0;
            let fake = paint(&generator.valid(), &random.normals([BATCH_SIZE, LATENT]));
            let loss = |critic: &Mlp| (critic.forward(fake.clone()) - critic.forward(real.clone())).mean();
            critic = of_critic.step(critic.clone(), loss).map(&mut Clamp(0.01));
        }
        let (judge, latent) = (critic.clone().no_grad(), random.normals([BATCH_SIZE, LATENT]));
        trainer.step(generator, |generator| -judge.forward(paint(generator, &latent)).mean())
    };
    let real = images.test.x.clone().narrow(0, 0, rows) * 2.0 - 1.0;
    late_mean(trainer, generator, step, |generator| {
        sliced_distance([real.clone(), paint(&generator.valid(), &seeds)], &directions)
    })
}
