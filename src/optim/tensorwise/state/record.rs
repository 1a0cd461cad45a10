//! One tensor's state as Burn sees it, and the way to look at it inside a `ModuleOptimizer`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use burn::module::ParamId;
use burn::optim::{LearningRate, ModuleOptimizer, RecordState, StateSink, StateSource};
use burn::prelude::*;

use super::format1::Format1;
use super::stored::{Reader, Writer};
use super::tensor::{FORMAT, TensorState, Unreadable};
use super::{format2, format3};
use crate::optim::scoped::scoped;

const FORMAT_KEY: &str = "vaflow_format";

/// The state of [`VaFlow`](crate::VaFlow) for one parameter.
///
/// Read it through [`reports`](crate::ModuleOptimizerExt::reports).
#[derive(Clone, Debug)]
pub struct VaFlowState(pub(in crate::optim::tensorwise) Kept);

/// Every step asks a clone of the optimizer, so a clone must be cheap.
#[derive(Clone, Debug)]
pub enum Kept {
    Stepped(Arc<TensorState>),
    /// From a record, and not stepped since. If it was migrated, it is written back as it was read.
    Loaded(Arc<TensorState>, Option<Arc<StateSink>>),
    /// Likewise, but its migration waits for the first step.
    Format1(Box<Format1>, Arc<StateSink>),
    /// Burn drops state that fails to load without a word, so the failure is kept until a step can report it.
    Unreadable(Unreadable),
}

impl Kept {
    pub fn largest_lr(&self) -> LearningRate {
        match self {
            Self::Stepped(state) | Self::Loaded(state, _) => state.counts.largest_lr,
            Self::Format1(state, _) => state.scalars.largest_lr,
            Self::Unreadable(_) => 0.0,
        }
    }
}

/// The VA-Flow state of one parameter.
pub struct Listed {
    pub id: ParamId,
    pub name: String,
    pub state: Kept,
}

thread_local! {
    /// While this is set, states put themselves here instead of copying their tensors to the host.
    static LIST: RefCell<Option<Vec<(ParamId, Kept)>>> = const { RefCell::new(None) };
}

/// Every VA-Flow state in `optimizer`, by name. Burn shows them to nothing but `to_record`.
pub fn list(optimizer: &ModuleOptimizer) -> Vec<Listed> {
    let (record, states) = scoped(&LIST, Vec::new(), || optimizer.to_record());
    // The paths are visible only in the record's bytes.
    let reader = record.into_bytes().ok().and_then(|bytes| burn_pack::Reader::from_bytes(bytes).ok());
    let names: BTreeMap<String, String> = reader.map(|reader| reader.metadata().clone()).unwrap_or_default();
    let name = |id: ParamId| names.get(&id.val().to_string()).cloned().unwrap_or_default();
    let mut listed: Vec<Listed> = states.into_iter().map(|(id, state)| Listed { id, name: name(id), state }).collect();
    listed.sort_by(|a, b| (&a.name, a.id.val()).cmp(&(&b.name, b.id.val())));
    listed
}

impl RecordState for VaFlowState {
    fn state_flatten(&self, prefix: &str, out: &mut StateSink) {
        // Burn's prefix is the parameter's id.
        let enlist = |list: &mut Option<Vec<_>>| {
            list.as_mut()?.push((prefix.parse::<u64>().ok()?.into(), self.0.clone()));
            Some(())
        };
        if LIST.with_borrow_mut(enlist).is_some() {
            return;
        }
        let (format, as_read) = match &self.0 {
            Kept::Stepped(state) | Kept::Loaded(state, None) => {
                out.push_scalar(prefix, FORMAT_KEY, FORMAT.into());
                return format3::write(state, Writer::new(prefix, out));
            }
            Kept::Loaded(_, Some(as_read)) => (2u64, as_read),
            Kept::Format1(_, as_read) => (1, as_read),
            Kept::Unreadable(_) => return,
        };
        out.push_scalar(prefix, FORMAT_KEY, format.into());
        out.scalars.extend_from_slice(&as_read.scalars);
        out.tensors.extend_from_slice(&as_read.tensors);
    }

    fn state_unflatten(prefix: &str, source: &mut StateSource, device: &Device) -> Option<Self> {
        let format = source.take_scalar(prefix, FORMAT_KEY).map(u64::try_from);
        let source = Reader::new(prefix, source, device);
        let kept = match format {
            Some(Ok(1)) => {
                Format1::read(source).map(|(state, as_read)| Kept::Format1(Box::new(state), Arc::new(as_read)))
            }
            Some(Ok(2)) => {
                format2::read(source).map(|(state, as_read)| Kept::Loaded(Arc::new(state), Some(Arc::new(as_read))))
            }
            Some(Ok(FORMAT)) => format3::read(source).map(|state| Kept::Loaded(Arc::new(state), None)),
            Some(Ok(format)) => Some(Kept::Unreadable(Unreadable::Later(format))),
            _ => Some(Kept::Unreadable(Unreadable::Foreign)),
        };
        Some(Self(kept.unwrap_or(Kept::Unreadable(Unreadable::Incomplete))))
    }
}
