//! A side channel between a driver and the tensors' optimizers.
//!
//! `ModuleOptimizer` passes an optimizer nothing but a rate, a tensor and a gradient, and hides its
//! state. A driver such as `step_with` therefore leaves a cue in a thread-local for the length of
//! one call. Nothing outlives that call, so replicas on other threads never meet.

use std::cell::RefCell;
use std::thread::LocalKey;

use burn::module::ParamId;

use super::VaFlowState;
use super::state::Gauge;

/// What a step does after its first evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Plan {
    /// Update with the α at hand.
    Coast,
    /// Evaluate again a little way ahead.
    Probe,
    /// Evaluate again at θ, to check that the loop gives the same gradient twice.
    Audit,
}

/// Which evaluation of a step a call to `ModuleOptimizer::step` carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evaluation {
    First,
    Second,
}

/// What the tensors tell the driver during one call.
#[derive(Debug)]
pub(super) struct Cue {
    evaluation: Evaluation,
    plan: Option<Plan>,
    /// The number of tensors that wait for a second evaluation.
    pub waiting: usize,
    /// The number of tensors that had no state.
    pub fresh: usize,
    /// The figures of each tensor that finished its step.
    pub gauges: Vec<Gauge>,
}

type Census = Vec<(ParamId, VaFlowState)>;

thread_local! {
    static CUE: RefCell<Option<Cue>> = const { RefCell::new(None) };
    static CENSUS: RefCell<Option<Census>> = const { RefCell::new(None) };
}

/// Runs `call` with `value` in `slot`, and empties the slot even if `call` panics.
fn scoped<V, T>(slot: &'static LocalKey<RefCell<Option<V>>>, value: V, call: impl FnOnce() -> T) -> (T, V) {
    struct Restore<V: 'static>(&'static LocalKey<RefCell<Option<V>>>, Option<V>);
    impl<V> Drop for Restore<V> {
        fn drop(&mut self) {
            self.0.set(self.1.take());
        }
    }
    let _restore = Restore(slot, slot.replace(Some(value)));
    let result = call();
    (result, slot.take().expect("an inner scope restores the slot"))
}

/// Runs `call`, which steps an optimizer, and collects what its tensors say.
pub(super) fn direct<T>(evaluation: Evaluation, call: impl FnOnce() -> T) -> (T, Cue) {
    scoped(&CUE, Cue { evaluation, plan: None, waiting: 0, fresh: 0, gauges: Vec::new() }, call)
}

/// Tells the driver something, if there is one.
pub(super) fn tell<T>(message: impl FnOnce(&mut Cue) -> T) -> Option<T> {
    CUE.with_borrow_mut(|cue| cue.as_mut().map(message))
}

pub(super) fn is_first_evaluation() -> bool {
    tell(|cue| cue.evaluation) == Some(Evaluation::First)
}

/// The plan for this step. Under a driver all tensors follow the first one's wish, because a tensor
/// that probes alone misses the curvature that the others add. A plain loop always evaluates twice.
pub(super) fn agree(wish: Plan) -> Plan {
    tell(|cue| *cue.plan.get_or_insert(wish)).unwrap_or(if wish == Plan::Coast { Plan::Probe } else { wish })
}

/// Runs `to_record`, during which each state hands itself over instead of copying its tensors to the host.
pub(super) fn take_census<T>(to_record: impl FnOnce() -> T) -> (T, Census) {
    scoped(&CENSUS, Vec::new(), to_record)
}

/// Hands `state` to the census, if one is being taken. Burn's `prefix` is the parameter's id.
pub(super) fn answer_census(prefix: &str, state: &VaFlowState) -> bool {
    CENSUS.with_borrow_mut(|census| match (census, prefix.parse::<u64>()) {
        (Some(census), Ok(id)) => {
            census.push((id.into(), state.clone()));
            true
        }
        _ => false,
    })
}
