//! An optimizer in its loop, with a budget of gradient evaluations.

use std::f64::consts::PI;

use burn::grad_clipping::GradientClippingConfig;
use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::optim::{AdamWConfig, GradientsParams, LearningRate, ModuleOptimizer};
use burn::prelude::*;
use burn_vaflow::{Field, ModuleOptimizerExt, VaFlowConfig, VaFlowWConfig};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// The default under `step_with`
    StepWith,
    /// The default in Adam's loop
    Swap,
    /// Adam, or AdamW where there is decay
    Adam,
    /// `with_max_alpha(lr)` under `step_with`
    Capped,
    /// `Field::Preconditioned` under `step_with`
    Preconditioned,
}

#[derive(Clone, Copy, Debug)]
pub enum Schedule {
    Constant,
    Cosine,
    /// Up in a line for a fifth of the run, and then down to 0.
    WarmUp,
    /// A tenth after half of the run, and a hundredth after three quarters.
    Cuts,
    /// Three cosines in a row.
    Restarts,
}

impl Schedule {
    fn share(self, progress: f64) -> f64 {
        match self {
            Self::Constant => 1.0,
            Self::Cosine => 0.5 + 0.5 * (PI * progress).cos(),
            Self::WarmUp => (1e-3 + progress / 0.2).min((1.0 - progress) / 0.8),
            Self::Cuts => 0.1f64.powi(i32::from(progress >= 0.5) + i32::from(progress >= 0.75)),
            Self::Restarts => Self::Cosine.share((3.0 * progress).fract()),
        }
    }
}

/// What someone who trains with Adam has set. VA-Flow gets the same.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub evaluations: usize,
    pub lr: LearningRate,
    pub weight_decay: f32,
    pub schedule: Schedule,
    /// The bound on each element of a gradient.
    pub clip: Option<f32>,
}

impl Settings {
    pub const fn constant(evaluations: usize, lr: LearningRate) -> Self {
        Self { evaluations, lr, weight_decay: 0.0, schedule: Schedule::Constant, clip: None }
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
        let (decay, clipping) = (settings.weight_decay, settings.clip.map(GradientClippingConfig::Value));
        let ours = |base: VaFlowConfig| {
            VaFlowWConfig::from(base).with_weight_decay(decay).with_grad_clipping(clipping.clone()).init()
        };
        let optimizer = match method {
            Method::StepWith | Method::Swap => ours(VaFlowConfig::new()),
            Method::Capped => ours(VaFlowConfig::new().with_max_alpha(settings.lr)),
            Method::Preconditioned => ours(VaFlowConfig::new().with_field(Field::Preconditioned)),
            Method::Adam => AdamWConfig::new().with_weight_decay(decay).with_grad_clipping(clipping).init(),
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

    /// Whether a plain loop on a full batch is between the two calls of a step, where the model is not to be used.
    pub fn is_probing(&self) -> bool {
        self.method == Method::Swap && self.optimizer.reports().iter().any(|report| report.is_probing)
    }

    pub fn lr(&self) -> LearningRate {
        self.settings.lr * self.settings.schedule.share(self.progress())
    }

    pub fn step<M: Module>(&mut self, model: M, loss: impl Fn(&M) -> Tensor<1>) -> M {
        self.step_by(self.lr(), model, gradient_of(loss))
    }

    pub fn step_by<M: Module>(
        &mut self,
        lr: impl Into<ModuleLearningRate>,
        model: M,
        gradient: impl Fn(&M) -> GradientsParams,
    ) -> M {
        let mut gradient = |model: &M| {
            self.evaluations += 1;
            gradient(model)
        };
        if matches!(self.method, Method::Swap | Method::Adam) {
            let grads = gradient(&model);
            return self.optimizer.step(lr, model, grads);
        }
        self.optimizer.step_with(lr, model, |model| ((), gradient(&model))).0
    }
}

pub fn gradient_of<M: Module>(loss: impl Fn(&M) -> Tensor<1>) -> impl Fn(&M) -> GradientsParams {
    move |model| GradientsParams::from_grads(loss(model).backward(), model)
}
