//! Burn's `load_record`, with the checks that Burn leaves out.
//!
//! Burn panics on a tensor without its id, and drops state that fails to load in silence.

use std::collections::HashMap;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::optim::{ModuleOptimizer, OptimizerRecord};
use burn::store::RecordError;
use burn_pack::Reader;

use super::records::{Listed, RANK_KEY, id_of, list};
use crate::optim::params::Slot;
use crate::optim::tensorwise::state::Kept;

/// Burn's optimizers take no tensor with more sides.
const LARGEST_RANK: usize = 8;

pub fn load(
    optimizer: ModuleOptimizer,
    record: OptimizerRecord,
    slots: &[Slot],
) -> Result<ModuleOptimizer, RecordError> {
    let bytes = record.into_bytes()?;
    let slots: HashMap<_, _> = slots.iter().map(|slot| (slot.id, slot)).collect();
    let invalid = |cause: &str| RecordError::Validation(cause.to_owned());

    // Burn panics on each of these.
    let reader = Reader::from_bytes(bytes.clone())?;
    if !reader
        .tensor_names()
        .into_iter()
        .chain(reader.scalars().keys().map(String::as_str))
        .all(|key| id_of(key).is_some())
    {
        return Err(invalid("the record was not written by a ModuleOptimizer"));
    }
    let mut ranks = reader.scalars().iter().filter(|(key, _)| key.ends_with(RANK_KEY));
    let has_ranks = ranks.all(|(_, &rank)| usize::try_from(rank).is_ok_and(|rank| rank <= LARGEST_RANK));
    let is_whole = |tensor: &burn_pack::Tensor| {
        tensor.param_id.map(Into::into) == id_of(&tensor.name) && tensor.shape.len() <= LARGEST_RANK
    };
    if !has_ranks || !reader.into_tensors()?.iter().all(is_whole) {
        return Err(invalid("the record is damaged: a tensor has lost its parameter's id or its number of sides"));
    }

    // Other optimizers read their states unchecked.
    let record = OptimizerRecord::from_bytes(bytes)?;
    let loaded = catch_unwind(AssertUnwindSafe(|| optimizer.load_record(record)))
        .map_err(|_| invalid("the record is damaged: another optimizer's group cannot read its state"))?;

    for Listed { id, name, state } in list(&loaded) {
        let refuse = |cause: &dyn Display| invalid(&format!("the saved state of `{name}` cannot be used: {cause}"));
        match (state, slots.get(&id)) {
            (Kept::Unreadable(cause), _) => return Err(refuse(&cause)),
            (_, None) => {
                return Err(refuse(&"the model has no parameter with its id; load the model's own checkpoint first"));
            }
            (state, Some(slot)) => state.fits(&slot.shape, slot.dtype).map_err(|cause| refuse(&cause))?,
        }
    }
    Ok(loaded)
}
