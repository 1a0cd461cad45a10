//! A generator and a critic.

use burn::module::Param;
use burn::prelude::*;
use burn::tensor::activation::{log_sigmoid, relu};
use burn_vaflow::VaFlowConfig;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::common::*;
use crate::support::situations::gan::Clamp;

type Mlp = (nn::Linear, nn::Linear);

fn forward((hidden, output): &Mlp, x: Tensor<2>) -> Tensor<2> {
    output.forward(relu(hidden.forward(x)))
}

/// Burn's generator is shared with the other tests, so the numbers come from `rand`.
struct Noise(StdRng);

impl Noise {
    fn uniform<const D: usize>(&mut self, shape: [usize; D], bound: f32) -> Tensor<D> {
        let values: Vec<f32> = (0..shape.iter().product()).map(|_: usize| self.0.random_range(-bound..bound)).collect();
        Tensor::from_data(TensorData::new(values, shape), &device())
    }

    /// Near enough to N(0, 1).
    fn points(&mut self, rows: usize) -> Tensor<2> {
        self.uniform([3, rows, 2], 1.0).sum_dim(0).squeeze_dim(0)
    }

    fn mlp(&mut self, hidden: usize, outputs: usize) -> Mlp {
        let mut layer = |inputs: usize, outputs: usize| {
            let bound = (inputs as f32).sqrt().recip();
            let (weight, bias) = (self.uniform([inputs, outputs], bound), self.uniform([outputs], bound));
            nn::Linear { weight: Param::from_tensor(weight), bias: Some(Param::from_tensor(bias)) }
        };
        (layer(2, hidden), layer(hidden, outputs))
    }
}

/// Trains towards N(2, 0.5²), and gives the mean and the spread. `penalty` is the loss for a score that should be high.
fn train(penalty: fn(Tensor<2>) -> Tensor<2>, after_step: fn(Mlp) -> Mlp, seed: u64) -> [f64; 2] {
    let mut noise = Noise(StdRng::seed_from_u64(seed));
    let (mut generator, mut critic) = nudged((noise.mlp(16, 2), noise.mlp(32, 1)));
    let capped = || Trainer::Closure(VaFlowConfig::new().with_max_alpha(1e-3).init());
    let [mut of_generator, mut of_critic] = [capped(), capped()];
    for _ in 0..1500 {
        let (real, z) = (noise.points(16) * 0.5 + 2.0, noise.points(16));
        let fake = forward(&generator, z.clone()).detach();
        let loss =
            |critic: &Mlp| (penalty(forward(critic, real.clone())) + penalty(-forward(critic, fake.clone()))).mean();
        critic = after_step(of_critic.run(1, critic, loss));
        generator =
            of_generator.run(1, generator, |generator| penalty(forward(&critic, forward(generator, z.clone()))).mean());
    }
    let samples = forward(&generator, noise.points(500));
    [value(samples.clone().mean()), value(samples.var(0).sqrt().mean())]
}

fn finds_the_target(penalty: fn(Tensor<2>) -> Tensor<2>, after_step: fn(Mlp) -> Mlp) {
    let [mean, spread] = medians(3, |seed| train(penalty, after_step, seed));
    assert!((1.4..2.6).contains(&mean) && (0.25..1.0).contains(&spread), "{mean} ± {spread}");
}

#[test]
fn a_gan_finds_the_spread_of_its_target() {
    finds_the_target(|score| -log_sigmoid(score), |critic| critic);
}

#[test]
fn a_wasserstein_gan_with_clamped_weights_finds_the_spread_of_its_target() {
    finds_the_target(|score| -score, |critic| critic.map(&mut Clamp(0.1)));
}
