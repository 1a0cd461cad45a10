//! An optimizer with its rate and schedule, and how it takes a step.

use std::f64::consts::PI;

use burn::optim::{GradientsParams, LearningRate, ModuleOptimizer};
use burn::prelude::*;
use burn_vaflow::ModuleOptimizerExt;

use crate::modes::with_own_statistics;
use crate::muon::muon_for;
use crate::params::{self, Values};
use crate::support::prodigy::Prodigy;
use crate::support::schedule_free::ScheduleFree;

/// The share of the budget that a warm-up takes.
const WARM_UP: f64 = 0.05;

pub struct Contestant {
    pub label: String,
    pub method: Method,
    pub lr: LearningRate,
    pub schedule: Schedule,
}

pub enum Method {
    /// One gradient and one `step` for each batch.
    Plain(ModuleOptimizer),
    /// VA-Flow under `step_with`.
    Closure(ModuleOptimizer),
    /// `lr` is that of `rest`, and Muon's is `ratio` times that.
    Muon {
        weight_decay: f32,
        ratio: f64,
        rest: ModuleOptimizer,
    },
    ScheduleFree {
        weight_decay: f32,
    },
    Prodigy {
        weight_decay: f32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    Constant,
    Cosine,
    /// A linear rise, times the cosine.
    WarmCosine,
}

impl Contestant {
    pub fn new(name: &str, method: Method, lr: LearningRate, schedule: Schedule) -> Self {
        let suffix = match schedule {
            Schedule::Constant => "",
            Schedule::Cosine => "-cosine",
            Schedule::WarmCosine => "-warm-cosine",
        };
        Self { label: format!("{name}-{lr}{suffix}"), method, lr, schedule }
    }

    /// The rate once `spent` of the `budget` is gone.
    pub fn rate(&self, spent: usize, budget: usize) -> LearningRate {
        let cosine = self.lr * 0.5 * (1.0 + (PI * (spent as f64 / budget as f64)).cos());
        match self.schedule {
            Schedule::Constant => self.lr,
            Schedule::Cosine => cosine,
            Schedule::WarmCosine => cosine * ((spent + 1) as f64 / (WARM_UP * budget as f64)).min(1.0),
        }
    }

    pub fn trainer(&self, model: &impl Module) -> Trainer {
        let start = || joined(model, params::values(model));
        match self.method {
            Method::Plain(ref optimizer) => Trainer::Plain(optimizer.clone()),
            Method::Closure(ref optimizer) => Trainer::Closure(optimizer.clone()),
            Method::Muon { weight_decay, ratio, ref rest } => {
                Trainer::Plain(muon_for(model, weight_decay, ratio, rest.clone()))
            }
            Method::ScheduleFree { weight_decay } => {
                Trainer::ScheduleFree(Box::new(ScheduleFree::new(start(), weight_decay.into())))
            }
            Method::Prodigy { weight_decay } => Trainer::Prodigy(Box::new(Prodigy::new(start(), weight_decay.into()))),
        }
    }
}

/// A contestant in the middle of a run.
pub enum Trainer {
    Plain(ModuleOptimizer),
    Closure(ModuleOptimizer),
    ScheduleFree(Box<ScheduleFree>),
    Prodigy(Box<Prodigy>),
}

impl Trainer {
    pub fn step<M: Module>(
        &mut self,
        lr: LearningRate,
        model: M,
        mut gradient: impl FnMut(&M) -> GradientsParams,
    ) -> M {
        match self {
            Self::Plain(optimizer) => {
                let grads = gradient(&model);
                optimizer.step(lr, model, grads)
            }
            Self::Closure(optimizer) => optimizer.step_with(lr, model, |model| ((), gradient(&model))).0,
            Self::ScheduleFree(optimizer) => step_joined(model, gradient, |y, g| optimizer.step(lr, y, g)),
            Self::Prodigy(optimizer) => step_joined(model, gradient, |x, g| optimizer.step(lr, x, g)),
        }
    }

    /// The model that a user would keep now.
    pub fn to_score<M: Module>(&self, model: &M) -> M {
        match self {
            Self::ScheduleFree(optimizer) => with_joined(with_own_statistics(model), optimizer.x()),
            Self::Closure(optimizer) => optimizer.averaged(model).unwrap_or_else(|| model.clone()),
            Self::Plain(_) | Self::Prodigy(_) => model.clone(),
        }
    }

    /// The steps of all VA-Flow tensors, and how many of them were capped.
    pub fn counts(&self) -> [u64; 2] {
        let Self::Closure(optimizer) = self else { return [0, 0] };
        optimizer.reports().iter().fold([0, 0], |[steps, capped], one| [steps + one.steps, capped + one.capped])
    }
}

/// A step of an optimizer that sees the model as one vector.
fn step_joined<M: Module>(
    model: M,
    gradient: impl FnOnce(&M) -> GradientsParams,
    step: impl FnOnce(Tensor<1>, Tensor<1>) -> Tensor<1>,
) -> M {
    let grads = params::gradients(&model, gradient(&model));
    let stepped = step(joined(&model, params::values(&model)), joined(&model, grads));
    with_joined(model, stepped)
}

/// One vector, in the order of the trainable parameters.
fn joined(model: &impl Module, mut values: Values) -> Tensor<1> {
    let slots = params::slots(model).into_iter().filter(|slot| slot.is_trainable);
    Tensor::cat(slots.map(|slot| values.remove(&slot.id).expect("each parameter is in use")).collect(), 0)
}

fn with_joined<M: Module>(model: M, joined: Tensor<1>) -> M {
    let slots = params::slots(&model).into_iter().filter(|slot| slot.is_trainable);
    let (ids, lens): (Vec<_>, Vec<usize>) = slots.map(|slot| (slot.id, slot.shape.num_elements())).unzip();
    params::with_values(model, ids.into_iter().zip(joined.split_with_sizes(lens, 0)).collect())
}
