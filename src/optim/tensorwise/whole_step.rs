//! One whole step from a first gradient and a way to take a second. `step_with` and the `Learner`
//! glue both run on it.

use std::collections::HashSet;

use burn::module::{ModuleVisitor, Param, ParamId};
use burn::optim::{GradientsParams, ModuleOptimizer};
use burn::prelude::*;

use super::cue::{self, Evaluation};
use super::state::Gauge;
use super::{census, warning};
use crate::optim::params;

/// Steps `module`, and returns it with the figures of each tensor.
///
/// `apply` hands gradients to the optimizer. `evaluate` takes the gradient of the same batch for
/// another module; it is called at most once.
pub(crate) fn whole_step<M: Module>(
    optimizer: &mut ModuleOptimizer,
    module: M,
    grads: GradientsParams,
    mut apply: impl FnMut(&mut ModuleOptimizer, M, GradientsParams) -> M,
    evaluate: impl FnOnce(M) -> GradientsParams,
) -> (M, Vec<Gauge>) {
    let (stepped, first) = cue::direct(Evaluation::First, || apply(optimizer, module.clone(), grads));
    if first.fresh > 0 {
        warn_of_orphans(optimizer, &stepped);
    }
    if first.waiting == 0 {
        return (stepped, first.gauges);
    }

    let mut ahead = params::with_own_statistics(&stepped);
    let mut waiting: HashSet<ParamId> =
        params::slots(&module).into_iter().filter(|slot| slot.is_trainable).map(|slot| slot.id).collect();
    if first.waiting != waiting.len() {
        // Other groups have made their whole move, which must not pass for acceleration.
        let entries = census::entries(optimizer).into_iter().filter_map(census::Entry::report);
        let probing: HashSet<ParamId> = entries.filter(|report| report.is_probing).map(|report| report.id).collect();
        waiting.retain(|id| probing.contains(id));
        let mut unmoved = params::values(&module);
        unmoved.retain(|id, _| !waiting.contains(id));
        ahead = params::with_values(ahead, unmoved);
    }

    let mut select = Select { waiting, from: evaluate(ahead), into: GradientsParams::new() };
    stepped.visit(&mut select);
    let (updated, second) = cue::direct(Evaluation::Second, || apply(optimizer, stepped, select.into));
    (updated, [first.gauges, second.gauges].concat())
}

/// Gives a second gradient to exactly the tensors that wait for one, so that none falls out of phase.
struct Select {
    waiting: HashSet<ParamId>,
    from: GradientsParams,
    into: GradientsParams,
}

impl ModuleVisitor for Select {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        if self.waiting.remove(&param.id) {
            let theta = param.val().inner();
            // NaN makes the tensor return to θ and count a skipped step.
            let gradient = self.from.remove::<D>(param.id).unwrap_or_else(|| theta.full_like(f32::NAN));
            self.into.register(param.id, gradient.to_device(&theta.device()));
        }
    }
}

/// Burn keys state by parameter id, so state loaded without its model's checkpoint goes unused.
fn warn_of_orphans(optimizer: &ModuleOptimizer, module: &impl Module) {
    let slots = params::slots(module);
    let is_orphan = |entry: &census::Entry| {
        let is_loaded = entry.state.as_ref().map_or(true, |state| state.is_just_loaded);
        is_loaded && slots.iter().all(|slot| slot.id != entry.id)
    };
    if let Some(entry) = census::entries(optimizer).into_iter().find(is_orphan) {
        warning::emit(&format!(
            "the optimizer holds state for `{}` of another model, and starts afresh on this one. \
             To resume, load the model's own checkpoint too: it restores the parameter ids.",
            entry.name
        ));
    }
}
