//! Which parameters are VA-Flow's, and whether their next step will probe.
//!
//! A driver must know that before the first evaluation, to seed its random draws. It finds out by
//! stepping a clone of the optimizer, in which VA-Flow's tensors only answer.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::{ModuleVisitor, Param, ParamId};
use burn::optim::{GradientsParams, LearningRate, ModuleOptimizer};
use burn::prelude::*;

use super::channel::{self, Message, Stage, Wish};
use super::shared::Shared;
use super::tagged::Tagged;
use crate::optim::reseeding::{Reseeding, Watch};
use crate::optim::tensorwise::rule::pool::Pool;
use crate::optim::tensorwise::state::Plan;

thread_local! {
    /// Parameters that did not answer. Their own optimizer takes a whole step on the clone, so they are not asked again.
    static OTHERS: RefCell<HashSet<ParamId>> = RefCell::default();
    /// Stands in when no parameter answers.
    static NOBODY: Arc<Shared> = Arc::new(Shared::new(Reseeding::Never));
}

pub struct Agenda {
    /// Of VA-Flow's trainable parameters.
    pub(super) wishes: HashMap<ParamId, Wish>,
    pub(super) largest_lr: LearningRate,
    pub(super) shared: Arc<Shared>,
    /// Whether a trainable parameter is in the module more than once.
    pub(super) has_ties: bool,
    pool: Pool,
}

impl Agenda {
    pub fn ask(optimizer: &ModuleOptimizer, lr: &ModuleLearningRate, module: &impl Module) -> Self {
        let mut question = Question::default();
        module.visit(&mut question);
        let ask = || optimizer.clone().step(lr.clone(), Tagged(module.clone()), question.grads);
        let Message { wishes, largest_lr, shared, pool, .. } = channel::send(Message::new(Stage::Ask), ask).1;
        OTHERS.with_borrow_mut(|others| others.extend(question.ids.iter().filter(|id| !wishes.contains_key(id))));
        let shared = shared.unwrap_or_else(|| NOBODY.with(Arc::clone));
        Self { wishes, largest_lr, shared, pool, has_ties: question.has_ties }
    }

    pub fn watch(&self) -> Watch {
        self.shared.watch.clone()
    }

    pub(super) fn message(&self, stage: Stage) -> Message {
        Message {
            pool: self.pool,
            largest_lr: self.largest_lr,
            shared: Some(self.shared.clone()),
            ..Message::new(stage)
        }
    }

    pub(super) fn is_another_optimizers(id: ParamId) -> bool {
        OTHERS.with_borrow(|others| others.contains(&id))
    }

    /// Whether the step may need a second evaluation. A parameter without state does not count
    /// beside others, because it may never get a gradient. If it does, it waits for one step.
    pub fn may_probe(&self) -> bool {
        self.plan_without(&HashSet::new()) != Some(Plan::Coast)
    }

    /// The most that a parameter wants, of those that have state and are not among `ids`.
    pub(super) fn plan_without(&self, ids: &HashSet<ParamId>) -> Option<Plan> {
        let wishes = self.wishes.iter().filter(|(id, _)| !ids.contains(id));
        wishes.filter_map(|(_, wish)| if let Wish::Plan(plan) = wish { Some(*plan) } else { None }).max()
    }

    /// The plan for all of `ids`: a tensor that probed alone would miss the bend that the others add.
    pub(super) fn plan(&self, ids: &HashSet<ParamId>) -> Plan {
        let mut plan = Plan::Coast;
        for wish in ids.iter().map(|id| self.wishes[id]) {
            match wish {
                Wish::Idle => {}
                Wish::Fresh => return Plan::Probe,
                Wish::Plan(wished) => plan = plan.max(wished),
            }
        }
        plan
    }

    /// For when a parameter that did not answer one optimizer turns out to be VA-Flow's in another.
    pub(super) fn forget_others() {
        OTHERS.take();
    }
}

/// Burn steps only what has a gradient, so each parameter stands in for its own.
#[derive(Default)]
struct Question {
    ids: HashSet<ParamId>,
    has_ties: bool,
    grads: GradientsParams,
}

impl ModuleVisitor for Question {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        if !param.is_require_grad() {
            return;
        }
        self.has_ties |= !self.ids.insert(param.id);
        if !Agenda::is_another_optimizers(param.id) {
            self.grads.register(param.id, param.val().inner());
        }
    }
}
