//! Proximal policy optimisation with a Gaussian policy, which learns to swing a pendulum up.

use std::f32::consts::{PI, TAU};

use burn::module::Param;
use burn::prelude::*;
use burn_vaflow::compare::Rows;

use super::a2c::standardised;
use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::Activation::Tanh;
use crate::support::networks::{Mlp, Network};
use crate::support::set::matrix;

const PENDULUMS: usize = 32;
/// The moves of an episode. One episode of each pendulum makes a rollout.
const HORIZON: usize = 100;
const UPDATES_PER_ROLLOUT: usize = 100;
const BATCH_SIZE: usize = 128;
const DISCOUNT: f32 = 0.9;
/// The λ of generalised advantage estimation.
const LAMBDA: f32 = 0.95;
const CLIP: f32 = 0.2;
/// The critic learns the cost times this.
const REWARD_SCALE: f32 = -0.1;

#[derive(Clone, Copy)]
struct Pendulum {
    /// 0 is upright.
    angle: f32,
    speed: f32,
}

impl Pendulum {
    fn observation(self) -> [f32; 3] {
        [self.angle.cos(), self.angle.sin(), self.speed / 4.0]
    }

    /// Moves on by 50 ms, and gives the cost. The torque is too weak to lift it in one swing.
    fn turn(&mut self, torque: f32) -> f32 {
        let torque = torque.clamp(-2.0, 2.0);
        let cost = self.angle.powi(2) + 0.1 * self.speed.powi(2) + 0.001 * torque.powi(2);
        self.speed = (self.speed + 0.05 * (15.0 * self.angle.sin() + 3.0 * torque)).clamp(-8.0, 8.0);
        self.angle = (self.angle + 0.05 * self.speed + PI).rem_euclid(TAU) - PI;
        cost
    }
}

#[derive(Module, Debug)]
struct Agent {
    actor: Mlp,
    log_std: Param<Tensor<2>>,
    critic: Mlp,
}

impl Agent {
    /// Up to a constant.
    fn log_density(&self, observations: Tensor<2>, actions: Tensor<2>) -> Tensor<2> {
        let deviation = (actions - self.actor.forward(observations)) * (-self.log_std.val()).exp();
        deviation.square() * -0.5 - self.log_std.val()
    }
}

/// One row for each move.
struct Rollout {
    observations: Tensor<2>,
    actions: Tensor<2>,
    log_densities: Tensor<2>,
    advantages: Tensor<2>,
    returns: Tensor<2>,
    episode_cost: f64,
}

impl Rollout {
    fn new(agent: &Agent, random: &mut Random) -> Self {
        let device = random.device.clone();
        let mut pendulums =
            [(); PENDULUMS].map(|()| Pendulum { angle: random.uniform(PI), speed: random.uniform(1.0) });
        let observe = |pendulums: &[Pendulum]| {
            matrix(pendulums.iter().flat_map(|pendulum| pendulum.observation()).collect(), 3, &device)
        };
        let (mut observations, mut actions, mut costs) = (vec![observe(&pendulums)], Vec::new(), Vec::new());
        for at in 0..HORIZON {
            let noise = random.normals([PENDULUMS, 1]) * agent.log_std.val().exp();
            let torques = agent.actor.forward(observations[at].clone()) + noise;
            costs.extend(pendulums.iter_mut().zip(torques.to_data().iter()).map(|(state, torque)| state.turn(torque)));
            observations.push(observe(&pendulums));
            actions.push(torques);
        }

        let (observations, actions, moves) = (Tensor::cat(observations, 0), Tensor::cat(actions, 0), costs.len());
        let values: Vec<f32> = agent.critic.forward(observations.clone()).into_data().iter().collect();
        let mut advantages = vec![0.0; values.len()];
        for at in (0..moves).rev() {
            let future = values[at + PENDULUMS] + LAMBDA * advantages[at + PENDULUMS];
            advantages[at] = REWARD_SCALE * costs[at] + DISCOUNT * future - values[at];
        }
        let [advantages, values] = [advantages, values].map(|column| matrix(column, 1, &device).narrow(0, 0, moves));
        let observations = observations.narrow(0, 0, moves);
        Self {
            log_densities: agent.log_density(observations.clone(), actions.clone()),
            observations,
            actions,
            returns: values + advantages.clone(),
            advantages: standardised(advantages),
            episode_cost: f64::from(costs.iter().sum::<f32>()) / PENDULUMS as f64,
        }
    }

    fn loss(&self, agent: &Agent, rows: Rows) -> Tensor<1> {
        let (observations, advantages) = (rows.of(&self.observations), rows.of(&self.advantages));
        let log_densities = agent.log_density(observations.clone(), rows.of(&self.actions));
        let ratios = (log_densities - rows.of(&self.log_densities)).exp();
        let gain = (ratios.clone() * advantages.clone()).min_pair(ratios.clamp(1.0 - CLIP, 1.0 + CLIP) * advantages);
        (agent.critic.forward(observations) - rows.of(&self.returns)).square().mean() * 0.5 - gain.mean()
    }
}

/// The cost of an episode, over the last third of the run. A policy that does nothing has about 600.
pub fn train(mut trainer: Trainer, random: &mut Random) -> f64 {
    let mut agent = Agent {
        actor: random.mlp(&[3, 64, 64, 1], Tanh),
        log_std: Param::from_tensor(Tensor::zeros([1, 1], &random.device)),
        critic: random.mlp(&[3, 64, 64, 1], Tanh),
    };
    let mut costs = Vec::new();
    loop {
        let rollout = Rollout::new(&agent.valid(), random);
        costs.extend((trainer.progress() > 2.0 / 3.0).then_some(rollout.episode_cost));
        if trainer.is_done() {
            return costs.iter().sum::<f64>() / costs.len() as f64;
        }
        for _ in 0..UPDATES_PER_ROLLOUT {
            if !trainer.is_done() {
                let rows = random.rows(BATCH_SIZE, HORIZON * PENDULUMS);
                agent = trainer.step(agent, |agent| rollout.loss(agent, Rows::Batch(&rows)));
            }
        }
    }
}
