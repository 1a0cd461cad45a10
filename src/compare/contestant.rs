//! The optimizers in a race, and how each spends its budget.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use burn::optim::{AdamConfig, AdamWConfig, LBFGSConfig, LearningRate, LineSearchFn, ModuleOptimizer};
use burn::prelude::*;

use super::muon::muon_for;
use super::results::Family;
use super::track::Track;
use crate::{GlobalVaFlowConfig, ModuleOptimizerExt, VaFlowConfig};

/// An optimizer with its settings and a label.
#[derive(Clone)]
pub struct Contestant {
    pub(super) label: String,
    pub(super) family: Family,
    method: Method,
}

#[derive(Clone)]
enum Method {
    Stepped { optimizer: Stepper, lr: LearningRate, calls: Calls, schedule: Schedule },
    Global { config: GlobalVaFlowConfig, lr: LearningRate },
    Lbfgs,
}

#[derive(Clone)]
enum Stepper {
    Ready(ModuleOptimizer),
    AdamW {
        weight_decay: f32,
    },
    /// Its groups depend on the model.
    Muon {
        weight_decay: f32,
    },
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

/// At first α grows as fast as it may, which says nothing about the guards later on.
const STEPS_BEFORE_COUNTING: usize = 100;

impl Contestant {
    /// The six rates from which the best Adam is picked.
    pub const ADAM_RATES: [LearningRate; 6] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3];

    /// Any of Burn's optimizers: one gradient and one `step` for each batch. Every run starts
    /// from a clone of `optimizer`.
    pub fn new(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate) -> Self {
        Self::stepped(label, Stepper::Ready(optimizer), lr, Calls::Plain(1))
    }

    /// Burn's Adam, labelled `adam-0.001` and so on. The table measures everyone against the best
    /// Adam or AdamW.
    pub fn adam(lr: LearningRate) -> Self {
        Self { family: Family::ConstantAdam, ..Self::new(format!("adam-{lr}"), AdamConfig::new().init(), lr) }
    }

    /// Burn's AdamW with the decoupled `weight_decay`, labelled `adamw-0.001` and so on.
    pub fn adamw(lr: LearningRate, weight_decay: f32) -> Self {
        let adamw = Self::stepped(format!("adamw-{lr}"), Stepper::AdamW { weight_decay }, lr, Calls::Plain(1));
        Self { family: Family::OtherAdam, ..adamw }
    }

    /// Burn's Muon for the hidden matrices and AdamW for the rest, labelled `muon-0.001` and so on.
    /// Both get `lr` and the decoupled `weight_decay`, with Muon's steps scaled to the size of AdamW's.
    ///
    /// The hidden matrices are the trainable parameters of rank 2 and more, but for those of an `Embedding` and the
    /// model's last, which is taken for its output layer. A convolution's filters are flattened into one matrix, and
    /// any other tensor is a stack of matrices. For other groups, use [`new`](Self::new).
    pub fn muon(lr: LearningRate, weight_decay: f32) -> Self {
        Self::stepped(format!("muon-{lr}"), Stepper::Muon { weight_decay }, lr, Calls::Plain(1))
    }

    /// A VA-Flow optimizer in a plain loop, which calls `step` twice for each batch.
    pub fn two_calls(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate) -> Self {
        Self::stepped(label, Stepper::Ready(optimizer), lr, Calls::Plain(2))
    }

    /// A VA-Flow optimizer driven by [`step_with`](ModuleOptimizerExt::step_with).
    pub fn closure(label: impl Into<String>, optimizer: ModuleOptimizer, lr: LearningRate) -> Self {
        Self::stepped(label, Stepper::Ready(optimizer), lr, Calls::Closure)
    }

    /// [`GlobalVaFlow::minimize`](crate::GlobalVaFlow::minimize). For full batches only.
    pub fn global(label: impl Into<String>, config: GlobalVaFlowConfig, lr: LearningRate) -> Self {
        Self { label: label.into(), family: Family::Other, method: Method::Global { config, lr } }
    }

    /// Burn's L-BFGS, labelled `lbfgs`: strong Wolfe search, its default 100 pairs, no tolerances,
    /// and the whole budget in one call, so that no gradient is taken twice. For full batches only.
    pub fn lbfgs() -> Self {
        Self { label: "lbfgs".to_owned(), family: Family::Other, method: Method::Lbfgs }
    }

    /// Lets the rate fall to 0 along half a cosine over the budget, and adds `-cosine` to the label.
    /// The whole-model contestants have no schedule and stay as they are.
    pub fn with_cosine_decay(mut self) -> Self {
        if let Method::Stepped { schedule, .. } = &mut self.method {
            *schedule = Schedule::Cosine;
            self.label.push_str("-cosine");
            if self.family == Family::ConstantAdam {
                self.family = Family::OtherAdam;
            }
        }
        self
    }

    /// Gives it another label, as two AdamWs that differ only in their weight decay need.
    pub fn with_label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    fn stepped(label: impl Into<String>, optimizer: Stepper, lr: LearningRate, calls: Calls) -> Self {
        let method = Method::Stepped { optimizer, lr, calls, schedule: Schedule::Constant };
        Self { label: label.into(), family: Family::Other, method }
    }

    /// On a full batch, `vaflow` runs in a plain loop, with two calls for each step. On mini-batches it uses `step_with`.
    pub(super) fn line_up(is_full_batch: bool) -> Vec<Self> {
        let calls = if is_full_batch { Calls::Plain(2) } else { Calls::Closure };
        let mut line_up = vec![
            Self::stepped("vaflow", Stepper::Ready(VaFlowConfig::new().init()), USUAL_RATE, calls),
            Self::stepped("vaflow-paper", Stepper::Ready(VaFlowConfig::paper().init()), USUAL_RATE, calls),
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
            Method::Stepped { optimizer: Stepper::AdamW { weight_decay } | Stepper::Muon { weight_decay }, .. }
                if !(weight_decay.is_finite() && *weight_decay >= 0.0) =>
            {
                Some(format!("`weight_decay` of {label} is {weight_decay}, but must be finite and at least 0"))
            }
            Method::Global { .. } | Method::Lbfgs if !is_full_batch => {
                Some(format!("{label} races on full batches only"))
            }
            Method::Global { config, .. } => config.try_init().err().map(|error| format!("{label}: {error}")),
            _ => None,
        }
    }

    /// Trains `model` until the budget of `track` is spent, and returns it with the share of capped steps.
    pub(super) fn train<M: Module>(&self, model: M, track: &mut Track<M>) -> (M, Option<f64>) {
        match self.method.clone() {
            Method::Stepped { optimizer, lr, calls, schedule } => {
                let adamw = |weight_decay: f32| AdamWConfig::new().with_weight_decay(weight_decay).init();
                let optimizer = match optimizer {
                    Stepper::Ready(optimizer) => optimizer,
                    Stepper::AdamW { weight_decay } => adamw(weight_decay),
                    Stepper::Muon { weight_decay } => muon_for(&model, weight_decay, 1.0, adamw(weight_decay)),
                };
                train_in_steps(optimizer, lr, calls, schedule, model, track)
            }
            Method::Global { config, lr } => {
                let budget = track.remaining();
                let closure = |model| track.gradient_keeping_best(model);
                (
                    config
                        .init()
                        .without_advice()
                        .minimize(lr, model, budget, closure, |_, _, _| ControlFlow::Continue(()))
                        .module,
                    None,
                )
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
                (track.take_best().unwrap_or(model), None)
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
) -> (M, Option<f64>) {
    let (mut steps, mut settled) = (0, None);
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
        steps += 1;
        if steps == STEPS_BEFORE_COUNTING {
            settled = Some(track.off_the_clock(|| counts(&optimizer)));
        }
    }
    let [steps, capped] = track.off_the_clock(|| counts(&optimizer));
    let settled = settled.filter(|settled| settled[0] < steps);
    (model, settled.map(|settled| (capped - settled[1]) as f64 / (steps - settled[0]) as f64))
}

/// The steps of all VA-Flow tensors, and how many of them were capped.
fn counts(optimizer: &ModuleOptimizer) -> [u64; 2] {
    optimizer.reports().iter().fold([0, 0], |[steps, capped], report| [steps + report.steps, capped + report.capped])
}
