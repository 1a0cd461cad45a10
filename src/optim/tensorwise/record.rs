//! The checkpoint format of one tensor's state.

use burn::optim::{RecordState, StateSink, StateSource};
use burn::prelude::*;

use super::state::{Ledger, Pending, State};
use super::{Field, VaFlowState, cue};

/// The version of the format. A later one must still read this one.
const FORMAT: u64 = 1;
const FORMAT_KEY: &str = "vaflow_format";
const TENSORS: [&str; 4] = ["momentum", "squares", "theta", "gradient"];

/// Why saved state is of no use. Burn drops state that fails to load without a word, so the
/// failure itself is kept as the state, until a step can report it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Unreadable {
    #[error("it was written by another optimizer")]
    Foreign,
    #[error("it has format {0}, and this release of burn-vaflow reads up to {FORMAT}")]
    Later(u64),
    #[error("part of it is missing")]
    Incomplete,
    #[error("it was written for another `field` setting, such as the other preset")]
    OtherField,
    #[error("it belongs to a parameter of another size or float type")]
    OtherParameter,
}

impl RecordState for VaFlowState {
    fn state_flatten(&self, prefix: &str, out: &mut StateSink) {
        if cue::answer_census(prefix, self) {
            return;
        }
        let Ok(state) = &self.0 else {
            return;
        };
        let pending = state.pending.as_ref();
        let tensors =
            [state.momentum.as_ref(), state.squares.as_ref(), pending.map(|p| &p.theta), pending.map(|p| &p.gradient)];
        out.push_scalar(prefix, FORMAT_KEY, FORMAT.into());
        out.push_scalar(prefix, "is_preconditioned", (state.field == Field::Preconditioned).into());
        out.push_scalar(prefix, "tensors", tensors.iter().flatten().count().into());
        state.ledger.state_flatten(prefix, out);
        for (name, tensor) in TENSORS.into_iter().zip(tensors) {
            if let Some(tensor) = tensor {
                out.push_tensor(prefix, name, tensor.to_data());
            }
        }
    }

    fn state_unflatten(prefix: &str, source: &mut StateSource, device: &Device) -> Option<Self> {
        Some(Self(match source.take_scalar(prefix, FORMAT_KEY).map(u64::try_from) {
            Some(Ok(FORMAT)) => read(prefix, source, device).ok_or(Unreadable::Incomplete),
            Some(Ok(format)) => Err(Unreadable::Later(format)),
            _ => Err(Unreadable::Foreign),
        }))
    }
}

fn read(prefix: &str, source: &mut StateSource, device: &Device) -> Option<State> {
    let is_preconditioned = bool::try_from(source.take_scalar(prefix, "is_preconditioned")?).ok()?;
    let count = usize::try_from(source.take_scalar(prefix, "tensors")?).ok()?;
    let ledger = Ledger::state_unflatten(prefix, source, device)?;
    let tensors = TENSORS.map(|name| {
        let data = source.take_tensor(prefix, name).filter(|data| data.shape().to_vec() == [ledger.len])?;
        // Naming the type keeps `f64` state from being rounded to the device's default.
        let dtype = data.dtype();
        Some(Tensor::from_data(data, (device, dtype)))
    });
    if tensors.iter().flatten().count() != count {
        return None;
    }
    let [momentum, squares, theta, gradient] = tensors;
    Some(State {
        field: if is_preconditioned { Field::Preconditioned } else { Field::Gradient },
        momentum,
        squares,
        pending: theta.zip(gradient).map(|(theta, gradient)| Pending { theta, gradient }),
        ledger,
        is_just_loaded: true,
    })
}
