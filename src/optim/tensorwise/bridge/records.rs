//! The state as Burn sees it, and what Burn's way of saving and loading it can be made to tell.
//!
//! Nothing says which group has a parameter, and asking by a step would run other optimizers. So a clone loads a record
//! of bare ids and paths, and notes which of them reach `VaFlow`.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use burn::module::ParamId;
use burn::optim::{ModuleOptimizer, OptimizerRecord, RecordState, StateSink, StateSource};
use burn::prelude::*;
use burn_pack::{Reader, Writer};

use crate::optim::params::Slot;
use crate::optim::scoped::scoped;
use crate::optim::tensorwise::state::Kept;

/// The last part of the key under which Burn stores a parameter's number of sides.
pub const RANK_KEY: &str = "__rank";
/// Another optimizer may scan all keys of a record for each of its parameters, so each question is short.
const ASKED_AT_ONCE: usize = 128;

/// The states that this process has loaded so far.
pub static LOADS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// While this is set, states put themselves here instead of copying their tensors to the host.
    static LISTED: RefCell<Option<Vec<(ParamId, Kept)>>> = const { RefCell::new(None) };
    /// While this is set, nothing is loaded, and each id that VA-Flow is asked to load goes here.
    static CLAIMED: RefCell<Option<HashSet<ParamId>>> = const { RefCell::new(None) };
}

/// The state of [`VaFlow`](crate::VaFlow) for one parameter.
///
/// Read it through [`reports`](crate::ModuleOptimizerExt::reports).
#[derive(Clone, Debug)]
pub struct VaFlowState(Arc<OnceLock<Kept>>);

impl VaFlowState {
    pub(in crate::optim::tensorwise) fn of(state: Kept) -> Self {
        Self(Arc::new(state.into()))
    }

    /// One that Burn can hold before its step is over. It is filled only once, so clones of an optimizer stay apart.
    pub(super) fn awaited() -> Self {
        Self(Arc::default())
    }

    pub(super) fn fill(self, state: Kept) {
        self.0.get_or_init(|| state);
    }

    pub(in crate::optim::tensorwise) fn into_kept(self) -> Option<Kept> {
        Arc::unwrap_or_clone(self.0).into_inner()
    }
}

impl RecordState for VaFlowState {
    fn state_flatten(&self, prefix: &str, out: &mut StateSink) {
        let Some(state) = self.0.get() else { return };
        let list = |listed: &mut Vec<_>| listed.extend(id_of(prefix).map(|id| (id, state.clone())));
        if LISTED.with_borrow_mut(|listed| listed.as_mut().map(list)).is_none() {
            state.write(prefix, out);
        }
    }

    fn state_unflatten(prefix: &str, source: &mut StateSource, device: &Device) -> Option<Self> {
        if CLAIMED.with_borrow_mut(|claimed| claimed.as_mut().map(|claimed| claimed.extend(id_of(prefix)))).is_some() {
            return None;
        }
        LOADS.fetch_add(1, Ordering::Relaxed);
        Some(Self::of(Kept::read(prefix, source, device)))
    }
}

/// The parameter that a key of a record belongs to.
pub fn id_of(key: &str) -> Option<ParamId> {
    Some(key.split('.').next()?.parse::<u64>().ok()?.into())
}

/// The VA-Flow state of one parameter.
pub struct Listed {
    pub id: ParamId,
    pub name: String,
    pub state: Kept,
}

/// Every VA-Flow state in `optimizer`, by name. Burn copies the states of other optimizers meanwhile.
pub fn list(optimizer: &ModuleOptimizer) -> Vec<Listed> {
    let (record, states) = scoped(&LISTED, Vec::new(), || optimizer.to_record());
    // The paths are visible only in the record's bytes.
    let reader = record.into_bytes().ok().and_then(|bytes| Reader::from_bytes(bytes).ok());
    let names: BTreeMap<String, String> = reader.map(|reader| reader.metadata().clone()).unwrap_or_default();
    let name = |id: ParamId| names.get(&id.val().to_string()).cloned().unwrap_or_default();
    let mut listed: Vec<Listed> = states.into_iter().map(|(id, state)| Listed { id, name: name(id), state }).collect();
    listed.sort_by(|a, b| (&a.name, a.id.val()).cmp(&(&b.name, b.id.val())));
    listed
}

/// Those of `slots` that `optimizer` gives to VA-Flow. A clone loads a record that has only their ids and paths, which
/// makes Burn match each to its group without a step of any optimizer.
pub fn claimed(optimizer: &ModuleOptimizer, mut slots: Vec<Slot>) -> Vec<Slot> {
    let question = |slots: &[Slot]| {
        let writer = slots.iter().fold(Writer::new(Vec::new()), |writer, slot| {
            let id = slot.id.val().to_string();
            writer.with_scalar(&format!("{id}.{RANK_KEY}"), slot.shape.len().into()).with_metadata(&id, &slot.name)
        });
        OptimizerRecord::from_bytes(writer.into_bytes().ok()?).ok()
    };
    let records = slots.chunks(ASKED_AT_ONCE).map(|slots| question(slots).expect("Burn reads what it has written"));
    let (_, ids) = scoped(&CLAIMED, HashSet::new(), || records.fold(optimizer.clone(), ModuleOptimizer::load_record));
    slots.retain(|slot| ids.contains(&slot.id));
    slots
}
