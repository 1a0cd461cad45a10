//! Training on a noisy quadratic, with the gradients off the clock.

use std::time::{Duration, Instant};

use burn::module::Param;
use burn::optim::{AdamConfig, GradientsParams, ModuleOptimizer, MuonConfig};
use burn::prelude::*;
use burn::tensor::Distribution;
use burn_vaflow::{Field, ModuleOptimizerExt, VaFlowConfig};

use crate::device::device;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Adam,
    Muon,
    /// Under `step_with`.
    VaFlow(Field),
}

pub type Model<const D: usize> = Vec<Param<Tensor<D>>>;

pub struct Rig<const D: usize> {
    kind: Kind,
    pub model: Model<D>,
    pub optimizer: ModuleOptimizer,
    noise: [Tensor<D>; 3],
    pub steps: usize,
    /// The optimizer's so far, and the gradients that it was given.
    pub time: Duration,
    gradients: u32,
}

impl<const D: usize> Rig<D> {
    pub fn new(kind: Kind, tensors: usize, shape: &[usize]) -> Self {
        let random = || Tensor::<D>::random(shape.to_vec(), Distribution::Uniform(-1.0, 1.0), &device());
        let optimizer = match kind {
            Kind::Adam => AdamConfig::new().init(),
            Kind::Muon => MuonConfig::new().init(),
            Kind::VaFlow(field) => VaFlowConfig::new().with_field(field).init(),
        };
        let model = (0..tensors).map(|_| Param::from_tensor(random())).collect();
        let noise = [(); 3].map(|()| random().inner());
        Self { kind, model, optimizer, noise, steps: 0, time: Duration::ZERO, gradients: 0 }
    }

    /// Takes a step, and returns the optimizer's time.
    pub fn step(&mut self) -> Duration {
        self.steps += 1;
        let mut off_clock = Duration::ZERO;
        let mut gradient = |model: &Model<D>| {
            let clock = Instant::now();
            let mut grads = GradientsParams::new();
            for param in model {
                grads.register(param.id, param.val().inner() + self.noise[self.steps % 3].clone());
            }
            self.gradients += 1;
            off_clock += clock.elapsed();
            grads
        };
        let model = std::mem::take(&mut self.model);
        let clock = Instant::now();
        self.model = match self.kind {
            Kind::VaFlow(_) => self.optimizer.step_with(1e-3, model, |model| ((), gradient(&model))).0,
            Kind::Adam | Kind::Muon => {
                let grads = gradient(&model);
                self.optimizer.step(1e-3, model, grads)
            }
        };
        // Work that a device has queued belongs to the optimizer.
        let _ = self.noise[0].device().sync();
        let time = clock.elapsed() - off_clock;
        self.time += time;
        // As in any training, a backward pass lets Burn drop its notes on earlier weights.
        Tensor::<1>::ones([1], &device()).require_grad().sum().backward();
        time
    }

    /// The mean for each gradient so far.
    pub fn seconds(&self) -> f64 {
        (self.time / self.gradients).as_secs_f64()
    }
}
