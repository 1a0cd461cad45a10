//! What is known of a whole model before its step.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::ParamGroup;
use burn::optim::{GradientsParams, LearningRate, ModuleOptimizer, SgdConfig};
use burn::prelude::*;

use crate::optim::params::{self, Slot};
use crate::optim::precision::Half;
use crate::optim::reseeding::{Reseeding, Watch};
use crate::optim::tensorwise::bridge::exchange::{self, Entry, Look, look, take};
use crate::optim::tensorwise::bridge::records::{LOADS, Listed, list};
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::control::{Means, Plan, Whole};
use crate::optim::tensorwise::group::Group;
use crate::optim::tensorwise::state::Kept;
use crate::optim::tensorwise::warning::Warning;
use crate::optim::{rate, warning};

thread_local! {
    /// Gives the warnings when no parameter is VA-Flow's.
    static NOBODY: Arc<Group> = Arc::new(Group::new(VaFlowWConfig::new().with_reseeding(Reseeding::Never)));
}

pub struct Survey {
    pub(super) lr: ModuleLearningRate,
    /// At VA-Flow's trainable parameters.
    pub(super) look: Look,
    pub(super) whole: Whole,
    /// The group that speaks for all.
    pub(super) first: Arc<Group>,
    pub(super) is_replica: bool,
}

impl Survey {
    pub fn take(optimizer: &ModuleOptimizer, lr: ModuleLearningRate, module: &impl Module) -> Self {
        let mut slots = params::slots(module);
        // Frozen parameters round the loss too.
        let half = slots.iter().filter_map(|slot| Half::of(slot.dtype)).max();
        let is_replica = slots.iter().any(|slot| slot.is_distributed);
        slots.retain(|slot| slot.is_trainable && slot.shape.num_elements() > 0);
        let look = look(optimizer, &lr, slots);
        let rates = look.entries.iter().map(|entry| rate::checked(entry.lr));
        let largest_lr = rates.fold(largest_lr(&look), f64::max);
        let means = moving(&look).filter_map(|(entry, state)| state.control()?.means(&entry.group.config));
        let means = Means::of(&Vec::from_iter(means));
        let first = look.entries.iter().rev().map(|entry| &entry.group).max_by_key(|group| group.precedence());
        let first = first.cloned().unwrap_or_else(|| NOBODY.with(Arc::clone));
        Self { lr, look, whole: Whole { largest_lr, means, half, is_plain_loop: false }, first, is_replica }
    }

    /// Whether the step may need a second evaluation, so that the first must be seeded. A parameter without state does
    /// not count beside others, because it may never get a gradient. If it does, it waits for one step.
    pub fn may_probe(&self) -> bool {
        let plans = moving(&self.look).filter_map(|(entry, state)| state.plan(&entry.group.config.base));
        plans.max() != Some(Plan::Ordinary)
    }

    pub fn watch(&self) -> Watch {
        self.first.watch.clone()
    }

    #[cfg(feature = "train")]
    pub fn figures(&self) -> Vec<crate::optim::tensorwise::terms::Figures> {
        self.look.states.iter().flatten().filter_map(Kept::control).map(|control| control.reported_figures()).collect()
    }

    /// The least `max_grad_norm` of any group.
    pub(super) fn max_grad_norm(&self) -> Option<f64> {
        self.look.entries.iter().filter_map(|entry| entry.group.config.max_grad_norm).reduce(f64::min)
    }

    /// All tensors with `gradients` probe or none, since one that probed alone would miss the curvature that the others add.
    pub(super) fn plan(&self, gradients: &[Option<Tensor<1>>]) -> Plan {
        let tensors = self.look.entries.iter().zip(&self.look.states).zip(gradients);
        let moving = tensors.filter(|((entry, _), gradient)| entry.lr > 0.0 && gradient.is_some());
        // Replicas must evaluate equally often, and a tensor that has missed a step may have missed it on this one alone.
        let steps = |state: &Option<Kept>| state.as_ref().and_then(Kept::control).map(|control| control.counts.steps);
        let most = moving.clone().map(|((_, state), _)| steps(state)).max();
        let deciding = moving.filter(|((_, state), _)| !self.is_replica || Some(steps(state)) == most);
        let mut plans = deciding.map(|((entry, state), _)| state.as_ref()?.plan(&entry.group.config.base));
        // A tensor without state needs a probe, which a check is not.
        plans.try_fold(Plan::Ordinary, |most, plan| Some(most.max(plan?))).unwrap_or(Plan::Probe)
    }

    /// The gradient of each entry that takes part, which leaves `grads` unless it `is_kept`.
    pub(super) fn gradients(
        &mut self,
        optimizer: &ModuleOptimizer,
        module: &impl Module,
        grads: &mut GradientsParams,
        is_kept: bool,
    ) -> Vec<Option<Tensor<1>>> {
        let Look { entries, states, emptied } = &self.look;
        let (mut tensors, mut any_joins) = (entries.iter().zip(states), false);
        let gradients = exchange::gradients(emptied, &self.lr, entries, |slot| {
            let (Entry { group, .. }, state) = tensors.next()?;
            let is_new = state.as_ref().and_then(Kept::control).is_none() && take(grads, slot, true).is_some();
            // A rebuilt parameter is left to Burn's `step`, and gets no state.
            if group.rebuilt.note(slot, is_new) {
                group.warnings.give(Warning::Rebuilt);
                return None;
            }
            any_joins |= is_new;
            take(grads, slot, is_kept)
        });
        if any_joins || gradients.iter().all(Option::is_none) {
            let slots = params::slots(module);
            let (trainable, frozen): (Vec<Slot>, _) = slots.iter().cloned().partition(|slot| slot.is_trainable);
            if any_joins {
                self.warn_of_unused_state(optimizer, &slots);
                // Tensors that are frozen by now still tell how far the rate has decayed.
                self.whole.largest_lr = self.whole.largest_lr.max(largest_lr(&look(optimizer, &self.lr, frozen)));
            } else if trainable.is_empty() {
                self.first.warnings.give(Warning::NothingToTrain);
            } else if trainable.iter().all(|slot| take(grads, slot, true).is_none()) {
                self.first.warnings.give(Warning::NoGradient);
            }
        }
        gradients
    }

    /// Burn keys state by parameter id, so state that was loaded without its model's checkpoint goes unused.
    fn warn_of_unused_state(&self, optimizer: &ModuleOptimizer, slots: &[Slot]) {
        let loads = LOADS.load(Ordering::Relaxed);
        if self.first.loads_seen.swap(loads, Ordering::Relaxed) == loads {
            return;
        }
        // A new group drops the state of its parameters, so that listing the rest copies nothing of theirs.
        let group = ParamGroup::from_ids(slots.iter().map(|slot| slot.id).collect());
        let rest = list(&optimizer.clone().with_group(group, SgdConfig::new().build(), None));
        if let Some(Listed { name, .. }) = rest.iter().find(|listed| !matches!(listed.state, Kept::Stepped(_))) {
            warning::emit(&format!(
                "the optimizer holds state for `{name}` of another model, and starts afresh on this one. \
                 To resume, load the model's own checkpoint too: it restores the parameter ids."
            ));
        }
    }
}

/// The tensors that have state and a rate above 0.
fn moving(look: &Look) -> impl Iterator<Item = (&Entry, &Kept)> {
    look.entries
        .iter()
        .zip(&look.states)
        .filter(|(entry, _)| entry.lr > 0.0)
        .filter_map(|(entry, state)| Some((entry, state.as_ref()?)))
}

fn largest_lr(look: &Look) -> LearningRate {
    look.states.iter().flatten().map(Kept::largest_lr).fold(0.0, f64::max)
}
