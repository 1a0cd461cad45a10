//! Looking into a `ModuleOptimizer`.

use std::collections::BTreeMap;

use burn::module::ParamId;
use burn::optim::ModuleOptimizer;
use burn::store::RecordError;

use super::cue;
use super::record::Unreadable;
use super::state::{Gauge, State};
use crate::optim::params::Slot;

/// How one parameter tensor is training.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TensorReport {
    /// The parameter's path in the module, such as `hidden.weight`.
    pub name: String,
    /// The parameter's id.
    pub id: ParamId,
    /// The step size α of the last step, before the share that `lr` allows.
    pub alpha: f64,
    /// n\* = α/ε at the last probe.
    pub n_star: f64,
    /// The ρ that α achieves against the measured acceleration.
    pub rho: f64,
    /// The number of steps so far, skipped ones included.
    pub steps: u64,
    /// The steps that a guard kept shorter than ρ asked for.
    pub capped: u64,
    /// The steps that were skipped because a gradient was NaN, infinite or missing.
    pub skipped: u64,
    /// Whether the tensor is at its probe point, waiting for the second call of a step.
    pub is_probing: bool,
}

/// The VA-Flow state of one parameter.
pub(super) struct Entry {
    pub id: ParamId,
    pub name: String,
    pub state: Result<State, Unreadable>,
}

/// Every VA-Flow state in `optimizer`, by name.
pub(super) fn entries(optimizer: &ModuleOptimizer) -> Vec<Entry> {
    let (record, states) = cue::take_census(|| optimizer.to_record());
    // The paths are visible only in the record's bytes.
    let reader = record.into_bytes().ok().and_then(|bytes| burn_pack::Reader::from_bytes(bytes).ok());
    let names: BTreeMap<String, String> = reader.map(|reader| reader.metadata().clone()).unwrap_or_default();
    let name = |id: ParamId| names.get(&id.val().to_string()).cloned().unwrap_or_default();
    let mut entries: Vec<Entry> =
        states.into_iter().map(|(id, state)| Entry { id, name: name(id), state: state.0 }).collect();
    entries.sort_by(|a, b| (&a.name, a.id.val()).cmp(&(&b.name, b.id.val())));
    entries
}

impl Entry {
    pub(super) fn report(self) -> Option<TensorReport> {
        let State { ledger, pending, .. } = self.state.ok()?;
        let Gauge { alpha, n_star, rho } = ledger.gauge;
        Some(TensorReport {
            name: self.name,
            id: self.id,
            alpha,
            n_star,
            rho,
            steps: ledger.steps,
            capped: ledger.capped,
            skipped: ledger.skipped,
            is_probing: pending.is_some(),
        })
    }

    /// Checks that this state can go on training one of `slots`.
    pub(super) fn check(&self, slots: &[Slot]) -> Result<(), RecordError> {
        let refuse = |cause: &dyn std::fmt::Display| {
            RecordError::Validation(format!("the saved state of `{}` cannot be used: {cause}", self.name))
        };
        let state = self.state.as_ref().map_err(|cause| refuse(cause))?;
        match slots.iter().find(|slot| slot.id == self.id) {
            Some(slot) => state.fits(slot.shape.num_elements(), slot.dtype).map_err(|cause| refuse(&cause)),
            None => Err(refuse(&"the model has no parameter with its id; load the model's own checkpoint first")),
        }
    }
}
