//! One whole step from a first gradient and a way to take a second. `step_with` and the `Learner`
//! glue both run on it.

use std::collections::HashSet;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::{ModuleVisitor, Param, ParamGroup, ParamId};
use burn::optim::{GradientsParams, ModuleOptimizer, SgdConfig};
use burn::prelude::*;

use super::agenda::Agenda;
use super::channel::{self, Message, Stage, Wish};
use super::warning;
use crate::optim::params;
use crate::optim::sums::read_lists;
use crate::optim::tensorwise::rule::terms::Figures;
use crate::optim::tensorwise::state::{self, Kept, Listed, Plan};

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

impl<M: Module> Step<'_, M> {
    /// Returns the new module, with the figures of each tensor.
    ///
    /// `evaluate` takes the gradient of the same batch for another module. It is called at most once,
    /// and is `None` if the first evaluation cannot be repeated. `apply` hands the gradients to the
    /// optimizer. It is called once, and only then do other optimizers' groups move.
    pub fn finish(
        mut self,
        evaluate: Option<impl FnOnce(M) -> GradientsParams>,
        apply: impl FnOnce(&mut ModuleOptimizer, ModuleLearningRate, M, GradientsParams) -> M,
    ) -> (M, Vec<Figures>) {
        let ours = select(&self.module, &self.grads, self.agenda.wishes.keys().copied().collect(), Missing::Skip);
        if ours.ids.iter().any(|id| self.agenda.wishes[id] == Wish::Fresh) {
            self.warn_of_orphans();
        }
        let (plan, count) = (self.agenda.plan(&ours.ids), ours.ids.len());
        let values = match evaluate.filter(|_| plan != Plan::Coast) {
            Some(evaluate) => self.measure(plan, ours, evaluate),
            None => {
                drop(ours);
                Vec::new()
            }
        };
        let update = Message { values, ..Message::new(Stage::Update { may_be_edited: self.may_be_edited }) };
        let (module, Message { figures, .. }) =
            channel::send(update, || apply(self.optimizer, self.lr, self.module, self.grads));
        if figures.len() > count {
            Agenda::forget_others();
        }
        (module, figures)
    }

    /// Takes the second evaluation, and reads the sums of all tensors together.
    fn measure(&mut self, plan: Plan, ours: Selection, evaluate: impl FnOnce(M) -> GradientsParams) -> Vec<Vec<f64>> {
        let mut call = |stage: Stage, module: M, grads: GradientsParams| {
            channel::send(Message::new(stage), || self.optimizer.step(self.lr.clone(), module, grads))
        };
        let (ahead, _) = call(Stage::Open(plan), self.module.clone(), ours.grads);
        let second = select(&ahead, &evaluate(params::with_own_statistics(&ahead)), ours.ids, Missing::Fail);
        read_lists(call(Stage::Measure, ahead, second.grads).1.sums)
    }

    /// Burn keys state by parameter id, so state loaded without its model's checkpoint goes unused.
    fn warn_of_orphans(&self) {
        let ids: Vec<ParamId> = params::slots(&self.module).into_iter().map(|slot| slot.id).collect();
        // A new group drops the state of its parameters, so that listing the rest copies nothing of theirs.
        let rest = self.optimizer.clone().with_group(ParamGroup::from_ids(ids), SgdConfig::new().build(), None);
        let is_loaded = |listed: &Listed| !matches!(listed.state, Kept::Stepped(_));
        if let Some(Listed { name, .. }) = state::list(&rest).into_iter().find(is_loaded) {
            warning::emit(&format!(
                "the optimizer holds state for `{name}` of another model, and starts afresh on this one. \
                 To resume, load the model's own checkpoint too: it restores the parameter ids."
            ));
        }
    }
}

/// What becomes of a wanted parameter that has no gradient.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Missing {
    Skip,
    /// It gets NaN, which makes it stay at θ and count a skipped step.
    Fail,
}

#[derive(Default)]
struct Selection {
    ids: HashSet<ParamId>,
    grads: GradientsParams,
}

/// The gradients of the parameters `wanted`.
fn select(module: &impl Module, from: &GradientsParams, wanted: HashSet<ParamId>, missing: Missing) -> Selection {
    struct Select<'a> {
        from: &'a GradientsParams,
        wanted: HashSet<ParamId>,
        missing: Missing,
        into: Selection,
    }
    impl ModuleVisitor for Select<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if !self.wanted.remove(&param.id) {
                return;
            }
            let gradient = match (self.from.get::<D>(param.id), self.missing) {
                (Some(gradient), Missing::Skip) => gradient,
                (Some(gradient), Missing::Fail) => gradient.to_device(&param.val().inner().device()),
                (None, Missing::Skip) => return,
                (None, Missing::Fail) => param.val().inner().full_like(f32::NAN),
            };
            self.into.ids.insert(param.id);
            self.into.grads.register(param.id, gradient);
        }
    }
    let mut select = Select { from, wanted, missing, into: Selection::default() };
    module.visit(&mut select);
    select.into
}
