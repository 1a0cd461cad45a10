//! Advantage actor-critic on the cart-pole.

use burn::prelude::*;
use burn::tensor::activation::{log_softmax, softmax};
use rand::RngExt;

use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::Activation::Tanh;
use crate::support::networks::{Mlp, Network};
use crate::support::set::matrix;

const CARTS: usize = 16;
/// The moves of each cart for one update.
const HORIZON: usize = 8;
pub const LONGEST_EPISODE: usize = 200;
const DISCOUNT: f32 = 0.98;
/// The λ of generalised advantage estimation.
const LAMBDA: f32 = 0.95;

/// Position, speed, angle and angular speed.
#[derive(Clone, Copy)]
pub struct Cart(pub [f32; 4]);

impl Cart {
    pub fn new(random: &mut Random) -> Self {
        Self([(); 4].map(|()| random.uniform(0.05)))
    }

    /// 20 ms of a push of ±10 N on a cart of 1 kg, with a pole of 0.1 kg and 1 m.
    pub fn pushed(self, is_right: bool) -> Self {
        let [x, speed, angle, turn] = self.0;
        let (sin, cos) = angle.sin_cos();
        let push = (if is_right { 10.0 } else { -10.0 } + 0.05 * turn * turn * sin) / 1.1;
        let spin = (9.8 * sin - cos * push) / (0.5 * (4.0 / 3.0 - cos * cos / 11.0));
        Self([x + 0.02 * speed, speed + 0.02 * (push - spin * cos / 22.0), angle + 0.02 * turn, turn + 0.02 * spin])
    }

    pub fn has_fallen(self) -> bool {
        self.0[0].abs() > 2.4 || self.0[2].abs() > 0.21
    }
}

struct Move {
    from: Cart,
    to: Cart,
    is_right: bool,
    ends_episode: bool,
}

/// The reward of an episode, at best 200, over the last third of the run.
pub fn train(mut trainer: Trainer, random: &mut Random) -> f64 {
    let device = random.device.clone();
    let states = |carts: &mut dyn Iterator<Item = Cart>| matrix(carts.flat_map(|cart| cart.0).collect(), 4, &device);
    let mut agent = (random.mlp(&[4, 32, 32, 2], Tanh), random.mlp(&[4, 32, 32, 1], Tanh));
    let mut carts = [(); CARTS].map(|()| (Cart::new(random), 0));
    let (mut rewards, mut episodes) = (0, 0);
    while !trainer.is_done() {
        let (actor, critic) = agent.valid();
        let mut moves = Vec::new();
        for _ in 0..HORIZON {
            let odds = softmax(actor.forward(states(&mut carts.iter().map(|&(cart, _)| cart))), 1).into_data();
            for ((cart, age), odds) in carts.iter_mut().zip(odds.iter::<f32>().skip(1).step_by(2)) {
                let is_right = random.rng.random::<f32>() < odds;
                let to = cart.pushed(is_right);
                let ends_episode = to.has_fallen() || *age + 1 == LONGEST_EPISODE;
                moves.push(Move { from: *cart, to, is_right, ends_episode });
                (*cart, *age) = if ends_episode { (Cart::new(random), 0) } else { (to, *age + 1) };
            }
        }
        if trainer.progress() > 2.0 / 3.0 {
            rewards += moves.len();
            episodes += moves.iter().filter(|step| step.ends_episode).count();
        }

        let [from, to] =
            [states(&mut moves.iter().map(|step| step.from)), states(&mut moves.iter().map(|step| step.to))];
        let [values, next] = [&from, &to].map(|x| critic.forward(x.clone()).into_data().iter().collect::<Vec<f32>>());
        let mut advantages = vec![0.0; moves.len() + CARTS];
        for (at, step) in moves.iter().enumerate().rev() {
            let future = if step.to.has_fallen() { 0.0 } else { next[at] };
            let later = if step.ends_episode { 0.0 } else { LAMBDA * advantages[at + CARTS] };
            advantages[at] = 1.0 + DISCOUNT * (future + later) - values[at];
        }
        advantages.truncate(moves.len());
        let returns = matrix(values, 1, &device) + matrix(advantages.clone(), 1, &device);
        let advantages = standardised(matrix(advantages, 1, &device));
        let chosen = moves.iter().flat_map(|step| [!step.is_right, step.is_right].map(f32::from));
        let weights = matrix(chosen.collect(), 2, &device) * advantages;
        agent = trainer.step(agent, |(actor, critic): &(Mlp, Mlp)| {
            let gain = (log_softmax(actor.forward(from.clone()), 1) * weights.clone()).sum_dim(1).mean();
            (critic.forward(from.clone()) - returns.clone()).square().mean() * 0.5 - gain
        });
    }
    (rewards as f64 / episodes as f64).min(LONGEST_EPISODE as f64)
}

/// A column with a mean of 0 and a spread of 1.
pub fn standardised(x: Tensor<2>) -> Tensor<2> {
    let (variance, mean) = x.clone().var_mean(0);
    (x - mean) / (variance.sqrt() + 1e-8)
}
