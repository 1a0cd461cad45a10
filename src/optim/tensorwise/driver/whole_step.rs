//! One step of the whole model, under `step_with` or in a `Learner`. Each of its stages is a call of Burn's `step`,
//! which leads to `optimizer.rs` for each tensor.

use std::collections::HashSet;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::{ParamGroup, ParamId};
use burn::optim::{GradientsParams, ModuleOptimizer, SgdConfig};
use burn::prelude::*;

use super::agenda::Agenda;
use super::channel::{self, Message, Stage, Wish};
use super::selection::{Missing, Selection, select};
use super::warning::Warning;
use crate::optim::draws::Draws;
use crate::optim::modes::with_own_statistics;
use crate::optim::sums::read_lists;
use crate::optim::tensorwise::rule::terms::Figures;
use crate::optim::tensorwise::state::{self, Kept, Listed, Plan};
use crate::optim::{params, warning};

/// Asks the tensors whether they will probe, takes the first gradient, and finishes the step.
pub fn step_with<M: Module, L>(
    optimizer: &mut ModuleOptimizer,
    lr: ModuleLearningRate,
    module: M,
    mut closure: impl FnMut(M) -> (L, GradientsParams),
) -> (M, L) {
    let agenda = Agenda::ask(optimizer, &lr, &module);
    let (may_probe, watch) = (agenda.may_probe(), agenda.watch());
    let mut draws = Draws::new(&module);
    let evaluate = || closure(module.clone());
    let (loss, grads) = if may_probe { draws.replay(&watch, evaluate) } else { draws.once(&watch, evaluate) };
    let again = may_probe.then_some(|ahead: M| draws.replay(&watch, || closure(ahead)).1);
    let step = Step { optimizer, lr, agenda, module, grads, may_be_edited: false };
    (step.finish(again, |optimizer, lr, module, grads| optimizer.step(lr, module, grads)).module, loss)
}

/// A step whose first gradient has been taken.
pub struct Step<'a, M> {
    pub optimizer: &'a mut ModuleOptimizer,
    pub lr: ModuleLearningRate,
    pub agenda: Agenda,
    pub module: M,
    pub grads: GradientsParams,
    /// Whether the function that applies `grads` may edit them first.
    pub may_be_edited: bool,
}

/// What a [`Step`] leaves.
#[cfg_attr(not(feature = "train"), expect(dead_code, reason = "only a `Learner` needs more than the module"))]
pub struct Stepped<M> {
    pub module: M,
    /// Of each tensor.
    pub figures: Vec<Figures>,
    /// Whether the next step may need a second evaluation.
    pub may_probe: bool,
}

impl<M: Module> Step<'_, M> {
    /// `evaluate` takes the gradient of the same batch for another module. It is called at most once,
    /// and is `None` if the first evaluation cannot be repeated. `apply` hands the gradients to the
    /// optimizer. It is called once, and only then do other optimizers' groups move.
    pub fn finish(
        mut self,
        evaluate: Option<impl FnOnce(M) -> GradientsParams>,
        apply: impl FnOnce(&mut ModuleOptimizer, ModuleLearningRate, M, GradientsParams) -> M,
    ) -> Stepped<M> {
        let ours = select(&self.module, &self.grads, self.agenda.wishes.keys().copied().collect(), Missing::Skip);
        if ours.ids.is_empty() {
            self.warn_if_nothing_trains();
        } else if ours.ids.iter().any(|id| self.agenda.wishes[id] == Wish::Fresh) {
            self.look_at_unused_state();
        }
        let (plan, count) = (self.agenda.plan(&ours.ids), ours.ids.len());
        let waiting = self.agenda.plan_without(&ours.ids);
        let values = match evaluate.filter(|_| plan != Plan::Coast) {
            Some(evaluate) => self.measure(plan, ours, evaluate),
            None => {
                drop(ours);
                Vec::new()
            }
        };
        let update = Message { values, ..self.agenda.message(Stage::Update { may_be_edited: self.may_be_edited }) };
        let (module, Message { figures, next, .. }) =
            channel::send(update, || apply(self.optimizer, self.lr, self.module, self.grads));
        if figures.len() > count {
            Agenda::forget_others();
        }
        let module = if self.agenda.has_ties { params::retie(module) } else { module };
        Stepped { module, figures, may_probe: next.max(waiting) != Some(Plan::Coast) }
    }

    /// Takes the second evaluation, and reads the sums of all tensors together.
    fn measure(&mut self, plan: Plan, ours: Selection, evaluate: impl FnOnce(M) -> GradientsParams) -> Vec<Vec<f64>> {
        let mut call = |stage: Stage, module: M, grads: GradientsParams| {
            channel::send(self.agenda.message(stage), || self.optimizer.step(self.lr.clone(), module, grads))
        };
        let (ahead, _) = call(Stage::Open(plan), self.module.clone(), ours.grads);
        let ahead = if self.agenda.has_ties { params::retie(ahead) } else { ahead };
        let second = select(&ahead, &evaluate(with_own_statistics(&ahead)), ours.ids, Missing::Fail);
        read_lists(call(Stage::Measure, ahead, second.grads).1.sums)
    }

    fn warn_if_nothing_trains(&self) {
        let slots = params::slots(&self.module);
        let trainable: HashSet<ParamId> = slots.iter().filter(|slot| slot.is_trainable).map(|slot| slot.id).collect();
        if trainable.is_empty() {
            self.agenda.shared.warnings.give(Warning::NothingToTrain);
        } else if select(&self.module, &self.grads, trainable, Missing::Skip).ids.is_empty() {
            self.agenda.shared.warnings.give(Warning::NoGradient);
        }
    }

    /// When a tensor joins, those that are frozen by now still tell how far the rate has decayed. And
    /// Burn keys state by parameter id, so state loaded without its model's checkpoint goes unused.
    fn look_at_unused_state(&mut self) {
        let slots = params::slots(&self.module);
        let known = slots.iter().filter(|slot| slot.is_trainable || Agenda::is_another_optimizers(slot.id));
        // A new group drops the state of its parameters, so that listing the rest copies nothing of theirs.
        let group = ParamGroup::from_ids(known.map(|slot| slot.id).collect());
        let rest = state::list(&self.optimizer.clone().with_group(group, SgdConfig::new().build(), None));
        let (frozen, foreign): (Vec<Listed>, Vec<Listed>) =
            rest.into_iter().partition(|listed| slots.iter().any(|slot| slot.id == listed.id));
        let rates = frozen.iter().map(|listed| listed.state.largest_lr());
        self.agenda.largest_lr = rates.fold(self.agenda.largest_lr, f64::max);
        if let Some(Listed { name, .. }) = foreign.iter().find(|listed| !matches!(listed.state, Kept::Stepped(_))) {
            warning::emit(&format!(
                "the optimizer holds state for `{name}` of another model, and starts afresh on this one. \
                 To resume, load the model's own checkpoint too: it restores the parameter ids."
            ));
        }
    }
}
