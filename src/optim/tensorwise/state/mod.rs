//! What a tensor keeps between calls, how that is stored, and what is reported of it.

mod format1;
mod format2;
mod format3;
mod kept;
mod migration;
mod ranges;
mod rates;
mod report;
mod stored;
mod tensor;
mod unreadable;

pub use kept::Kept;
pub use rates::Rates;
pub use report::{AlphaSource, TensorReport};
pub use tensor::{Pending, Probe, ProbeTensors, TensorState};
pub use unreadable::Unreadable;
