//! The optimizers in a race, and how each spends its budget.

use std::f64::consts::PI;

use burn::optim::{AdamConfig, LBFGSConfig, LearningRate, LineSearchFn, ModuleOptimizer};
use burn::prelude::*;

use super::track::Track;
use crate::{GlobalVaFlowConfig, ModuleOptimizerExt, VaFlowConfig};

/// An optimizer with its settings and a label.
#[derive(Clone)]
pub struct Contestant {
    pub(super) label: String,
    pub(super) is_baseline: bool,
    method: Method,
}

#[derive(Clone)]
enum Method {
    Stepped { optimizer: ModuleOptimizer, lr: LearningRate, calls: Calls, schedule: Schedule },
    Global { config: GlobalVaFlowConfig, lr: LearningRate },
    Lbfgs,
}

#[derive(Clone, Copy)]
enum Calls {
    /// `ModuleOptimizer::step`, this many times for each batch.
    Plain(usize),
    /// `ModuleOptimizerExt::step_with`.
    Closure,
}

#[derive(Clone, Copy)]
enum Schedule {
    Constant,
    Cosine,
}

/// What a user who swaps Adam out most likely leaves in place.
const USUAL_RATE: LearningRate = 1e-3;

impl Contestant {
    /// The six rates from which the best Adam is picked.
    pub const ADAM_RATES: [LearningRate; 6] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3];

    /// Any of Burn's optimizers: one gradient and one `step` for each batch. Every run starts
    /// from a clone of `optimizer`.
    pub fn new(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate) -> Self {
        Self::stepped(label, optimizer, lr, Calls::Plain(1))
    }

    /// Burn's Adam, labelled `adam-0.001` and so on. The table measures everyone against the best
    /// of these.
    pub fn adam(lr: LearningRate) -> Self {
        Self { is_baseline: true, ..Self::new(format!("adam-{lr}"), AdamConfig::new().init(), lr) }
    }

    /// A VA-Flow optimizer in a plain loop, which calls `step` twice for each batch.
    pub fn two_calls(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate) -> Self {
        Self::stepped(label, optimizer, lr, Calls::Plain(2))
    }

    /// A VA-Flow optimizer driven by [`step_with`](ModuleOptimizerExt::step_with).
    pub fn closure(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate) -> Self {
        Self::stepped(label, optimizer, lr, Calls::Closure)
    }

    /// [`GlobalVaFlow::minimize`](crate::GlobalVaFlow::minimize). For full batches only.
    pub fn global(label: impl Into<String>, config: GlobalVaFlowConfig, lr: LearningRate) -> Self {
        Self { label: label.into(), is_baseline: false, method: Method::Global { config, lr } }
    }

    /// Burn's L-BFGS, labelled `lbfgs`: strong Wolfe search, its default 100 pairs, no tolerances,
    /// and the whole budget in one call, so that no gradient is taken twice. For full batches only.
    pub fn lbfgs() -> Self {
        Self { label: "lbfgs".to_owned(), is_baseline: false, method: Method::Lbfgs }
    }

    /// Lets the rate fall to 0 along half a cosine over the budget, and adds `-cosine` to the label.
    /// The whole-model contestants have no schedule and stay as they are.
    pub fn with_cosine_decay(mut self) -> Self {
        if let Method::Stepped { schedule, .. } = &mut self.method {
            *schedule = Schedule::Cosine;
            self.label.push_str("-cosine");
            self.is_baseline = false;
        }
        self
    }

    fn stepped(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate, calls: Calls) -> Self {
        let method = Method::Stepped { optimizer, lr, calls, schedule: Schedule::Constant };
        Self { label: label.into(), is_baseline: false, method }
    }

    /// On a full batch, `vaflow` is the one-line swap. On mini-batches it is `step_with`.
    pub(super) fn line_up(is_full_batch: bool) -> Vec<Self> {
        let calls = if is_full_batch { Calls::Plain(2) } else { Calls::Closure };
        let mut line_up = vec![
            Self::stepped("vaflow", VaFlowConfig::new().init(), USUAL_RATE, calls),
            Self::stepped("vaflow-paper", VaFlowConfig::paper().init(), USUAL_RATE, calls),
        ];
        if is_full_batch {
            line_up.extend([Self::global("vaflow-global", GlobalVaFlowConfig::new(), USUAL_RATE), Self::lbfgs()]);
        }
        line_up.extend(Self::ADAM_RATES.map(Self::adam));
        line_up
    }

    /// Why this contestant cannot race, if it cannot.
    pub(super) fn objection(&self, is_full_batch: bool) -> Option<String> {
        let label = &self.label;
        if label.trim().is_empty() || label.contains(char::is_control) {
            return Some(format!("the label {label:?} must be one line of visible text"));
        }
        match &self.method {
            Method::Stepped { lr, .. } | Method::Global { lr, .. } if !(lr.is_finite() && *lr > 0.0) => {
                Some(format!("`lr` of {label} is {lr}, but must be finite and above 0"))
            }
            Method::Global { .. } | Method::Lbfgs if !is_full_batch => {
                Some(format!("{label} races on full batches only"))
            }
            Method::Global { config, .. } => config.try_init().err().map(|error| format!("{label}: {error}")),
            _ => None,
        }
    }

    /// Trains `model` until the budget of `track` is spent, and returns the result.
    pub(super) fn train<M: Module>(&self, model: M, track: &mut Track<M>) -> M {
        match self.method.clone() {
            Method::Stepped { optimizer, lr, calls, schedule } => {
                train_in_steps(optimizer, lr, calls, schedule, model, track)
            }
            Method::Global { config, lr } => {
                let budget = track.remaining();
                let closure = |model| track.gradient_keeping_best(model);
                config.init().minimize(lr, model, budget, closure, |_, _, _| std::ops::ControlFlow::Continue(())).module
            }
            Method::Lbfgs => {
                let budget = track.remaining();
                let config = LBFGSConfig::new()
                    .with_line_search_fn(LineSearchFn::StrongWolfe)
                    .with_tolerance_grad(0.0)
                    .with_tolerance_change(0.0)
                    .with_max_iter(budget)
                    .with_max_eval(Some(budget));
                config.init().step(1.0, model.clone(), |model| track.gradient_keeping_best(model));
                track.take_best().unwrap_or(model)
            }
        }
    }
}

fn train_in_steps<M: Module>(
    mut optimizer: ModuleOptimizer,
    lr: LearningRate,
    calls: Calls,
    schedule: Schedule,
    mut model: M,
    track: &mut Track<M>,
) -> M {
    while track.remaining() > 0 && !track.has_failed() {
        let lr = match schedule {
            Schedule::Constant => lr,
            Schedule::Cosine => lr * 0.5 * (1.0 + (PI * track.share_spent()).cos()),
        };
        track.next_batch();
        let stepped = match calls {
            Calls::Plain(calls) => (0..calls).fold(model.clone(), |model, _| {
                let (_, grads) = track.gradient(&model);
                optimizer.step(lr, model, grads)
            }),
            Calls::Closure => optimizer.step_with(lr, model.clone(), |model| track.gradient(&model)).0,
        };
        // A step that the budget cut short does not count.
        if track.is_overdrawn() {
            break;
        }
        model = stepped;
        track.record_if_due(&model);
    }
    model
}
