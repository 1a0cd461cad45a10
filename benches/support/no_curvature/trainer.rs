//! An optimizer in its loop, with a budget of gradient evaluations.

use std::f64::consts::PI;

use burn::optim::{AdamWConfig, GradientsParams, LearningRate, ModuleOptimizer};
use burn::prelude::*;
use burn_vaflow::{ModuleOptimizerExt, VaFlowWConfig};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// The default under `step_with`.
    StepWith,
    /// The default in Adam's loop.
    Swap,
    /// Adam, or AdamW where there is decay.
    Adam,
}

/// What someone who trains with Adam has set. VA-Flow gets the same.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub evaluations: usize,
    pub lr: LearningRate,
    pub weight_decay: f32,
    pub has_cosine_decay: bool,
}

impl Settings {
    pub const fn constant(evaluations: usize, lr: LearningRate) -> Self {
        Self { evaluations, lr, weight_decay: 0.0, has_cosine_decay: false }
    }
}

#[derive(Clone)]
pub struct Trainer {
    method: Method,
    settings: Settings,
    pub optimizer: ModuleOptimizer,
    evaluations: usize,
}

impl Trainer {
    pub fn new(method: Method, settings: Settings) -> Self {
        let optimizer = match method {
            Method::StepWith | Method::Swap => VaFlowWConfig::new().with_weight_decay(settings.weight_decay).init(),
            Method::Adam => AdamWConfig::new().with_weight_decay(settings.weight_decay).init(),
        };
        Self { method, settings, optimizer, evaluations: 0 }
    }

    /// The share of the budget that is spent, probes included.
    pub fn progress(&self) -> f64 {
        self.evaluations as f64 / self.settings.evaluations as f64
    }

    pub fn is_done(&self) -> bool {
        self.evaluations >= self.settings.evaluations
    }

    pub fn step<M: Module>(&mut self, model: M, loss: impl Fn(&M) -> Tensor<1>) -> M {
        let share = if self.settings.has_cosine_decay { 0.5 + 0.5 * (PI * self.progress()).cos() } else { 1.0 };
        let lr = share * self.settings.lr;
        let mut gradient = |model: &M| {
            self.evaluations += 1;
            GradientsParams::from_grads(loss(model).backward(), model)
        };
        match self.method {
            Method::StepWith => self.optimizer.step_with(lr, model, |model| ((), gradient(&model))).0,
            Method::Swap | Method::Adam => {
                let grads = gradient(&model);
                self.optimizer.step(lr, model, grads)
            }
        }
    }
}
