//! Deep Q-learning on the cart-pole, with the settings of Burn's example but a smaller network and a shorter run.

use burn::prelude::*;
use rand::RngExt;

use super::a2c::{Cart, LONGEST_EPISODE};
use super::late::late_mean;
use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::set::matrix;

const BATCH_SIZE: usize = 64;
const DISCOUNT: f32 = 0.99;
/// The share by which the target network follows in each step.
const TAU: f32 = 0.005;

fn values(network: &Mlp, carts: impl Iterator<Item = Cart>, device: &Device) -> Tensor<2> {
    network.forward(matrix(carts.flat_map(|cart| cart.0).collect(), 4, device))
}

fn prefers_right(network: &Mlp, carts: &[Cart], device: &Device) -> Vec<bool> {
    values(&network.valid(), carts.iter().copied(), device)
        .argmax(1)
        .into_data()
        .iter::<i64>()
        .map(|arm| arm == 1)
        .collect()
}

fn follow(target: &mut Mlp, network: &Mlp) {
    for (slow, fast) in target.layers.iter_mut().zip(network.valid().layers) {
        slow.weight = slow.weight.clone().map(|slow| slow * (1.0 - TAU) + fast.weight.val() * TAU);
        slow.bias =
            slow.bias.take().zip(fast.bias).map(|(slow, fast)| slow.map(|slow| slow * (1.0 - TAU) + fast.val() * TAU));
    }
}

/// The mean length of eight greedy episodes.
fn reward(network: &Mlp, device: &Device) -> f64 {
    let random = &mut Random::new(0, device);
    let (mut carts, mut moves) = (Vec::from_iter((0..8).map(|_| Cart::new(random))), 0);
    for _ in 0..LONGEST_EPISODE {
        if !carts.is_empty() {
            moves += carts.len();
            let pushed =
                carts.iter().zip(prefers_right(network, &carts, device)).map(|(cart, is_right)| cart.pushed(is_right));
            carts = pushed.filter(|cart| !cart.has_fallen()).collect();
        }
    }
    moves as f64 / 8.0
}

/// The late reward of an episode, at best 200.
pub fn train(trainer: Trainer, random: &mut Random) -> f64 {
    let (device, network) = (random.device.clone(), random.mlp(&[4, 48, 48, 2], Relu));
    let (mut target, mut replay, mut cart, mut age) = (network.valid(), Vec::new(), Cart::new(random), 0);
    let step = |trainer: &mut Trainer, network: Mlp| {
        let explores = random.rng.random_bool(0.01 + 0.89 * (-4.0 * trainer.progress()).exp());
        let is_right = if explores { random.rng.random() } else { prefers_right(&network, &[cart], &device)[0] };
        let to = cart.pushed(is_right);
        replay.push((cart, is_right, to));
        (cart, age) =
            if to.has_fallen() || age + 1 == LONGEST_EPISODE { (Cart::new(random), 0) } else { (to, age + 1) };

        let batch = Vec::from_iter(random.rows(BATCH_SIZE, replay.len()).into_iter().map(|at| replay[at]));
        let goes_on = matrix(batch.iter().map(|(.., to)| f32::from(!to.has_fallen())).collect(), 1, &device);
        let returns = values(&target, batch.iter().map(|&(.., to)| to), &device).max_dim(1) * goes_on * DISCOUNT + 1.0;
        let chosen = matrix(
            batch.iter().flat_map(|&(_, is_right, _)| [!is_right, is_right].map(f32::from)).collect(),
            2,
            &device,
        );
        let network = trainer.step(network, |network| {
            let predicted =
                (values(network, batch.iter().map(|&(from, ..)| from), &device) * chosen.clone()).sum_dim(1);
            (predicted - returns.clone()).square().mean()
        });
        follow(&mut target, &network);
        network
    };
    late_mean(trainer, network, step, |network| reward(network, &device))
}
