//! One step of a whole model, under `step_with` or in a `Learner`.
//!
//! The optimizer is left as it was until the user's code has returned and its gradients have been checked. So a panic
//! in either loses no state.

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::optim::{GradientsParams, ModuleOptimizer};
use burn::prelude::*;

use super::alone::{self, Context};
use super::clipping::Clipping;
use super::probe::{self, Again};
use super::survey::Survey;
use super::{member, stack, stacking};
use crate::optim::draws::Draws;
use crate::optim::params::{self, Values};
use crate::optim::tensorwise::bridge::exchange::{self, Look};
use crate::optim::tensorwise::control::Plan;
use crate::optim::tensorwise::warning::{Cause, Warning};

/// Takes the first gradient so that it can be repeated if the step needs that, and then the step.
pub fn step_with<M: Module, L>(
    optimizer: &mut ModuleOptimizer,
    lr: ModuleLearningRate,
    module: M,
    mut closure: impl FnMut(M) -> (L, GradientsParams),
) -> (M, L) {
    let survey = Survey::take(optimizer, lr, &module);
    let (may_probe, watch, mut draws) = (survey.may_probe(), survey.watch(), Draws::new(&module));
    let evaluate = || closure(module.clone());
    let (loss, grads) = if may_probe { draws.replay(&watch, evaluate) } else { draws.once(&watch, evaluate) };
    let has_same_draws = draws.will_repeat(&watch);
    let evaluate = |at: M| draws.replay(&watch, || closure(at)).1;
    let again = may_probe.then_some(Again { evaluate, has_same_draws });
    (step(optimizer, survey, module, grads, again, None), loss)
}

/// A `Learner`'s `optimize`. It may edit the module and the gradients before it calls Burn's `step`.
pub type Hook<M> = fn(M, &mut ModuleOptimizer, ModuleLearningRate, GradientsParams) -> M;

/// The step after its first evaluation. `again` is `None` if that cannot be repeated.
pub fn step<M: Module>(
    optimizer: &mut ModuleOptimizer,
    mut survey: Survey,
    module: M,
    grads: GradientsParams,
    again: Option<Again<impl FnMut(M) -> GradientsParams>>,
    hook: Option<Hook<M>>,
) -> M {
    let (clipping, mut grads) = Clipping::of(&module, grads, survey.max_grad_norm());
    // Gradients that stay in `grads` go to Burn's `step` at the end. With a hook, that is all of them.
    let gradients = survey.gradients(optimizer, &module, &mut grads, hook.is_some());
    let plan = survey.plan(&gradients);
    let Survey { lr, look: Look { entries, mut states, emptied }, whole, first, is_replica } = survey;
    let members = member::all(&entries, &mut states, params::values(&module), gradients, whole);
    let mut stacks = stacking::stacks(members, hook.is_none());

    let mut measured = Vec::new();
    if let Some(Again { mut evaluate, has_same_draws }) = again.filter(|_| plan != Plan::Ordinary) {
        let evaluate = |at: M| {
            let mut grads = clipping.applied(&module, evaluate(at));
            exchange::gradients(&emptied, &lr, &entries, |slot| exchange::take(&mut grads, slot, false))
        };
        measured = probe::measure(&mut stacks, plan, &entries, &module, Again { evaluate, has_same_draws });
        if is_replica {
            probe::agree(&stacks, &mut measured, &entries);
        }
    }

    // The move. From here on only the members hold their states, whose tensors can then be updated in place.
    *optimizer = emptied;
    let (mut measured, mut theta) = (measured.into_iter(), Values::new());
    let warning = Warning::DrawsDiffer(Cause::of(&first.watch, is_replica));
    for mut stack in stacks {
        match (measured.next(), hook) {
            (None, None) => stack::step(&mut stack),
            (Some(probe), None) => stack::close(&mut stack, probe, warning),
            (probe, Some(_)) => stack[0].state.measured = probe,
        }
        for member in stack {
            let (index, (weights, state)) = (member.index, member.finish());
            theta.insert(entries[index].slot.id, weights);
            states[index] = Some(state);
        }
    }
    exchange::put(optimizer, &lr, &entries, states);
    let module = params::with_values(module, theta);

    // Only now do hooks and other optimizers' groups act.
    if hook.is_none() && grads.is_empty() {
        return module;
    }
    let context = Context { whole, warning, groups: entries.into_iter().map(|entry| entry.group).collect() };
    let hook = hook.unwrap_or(|module, optimizer, lr, grads| optimizer.step(lr, module, grads));
    params::retie(alone::within(context, || hook(module, optimizer, lr, grads)))
}
