//! What a tensor keeps between calls, how that is stored, and what is reported of it.

mod average;
mod format1;
mod format2;
mod format3;
mod format4;
mod kept;
mod master;
mod migration;
mod ranges;
mod rates;
mod report;
mod shared;
mod stored;
mod tensor;
mod unreadable;

pub use average::Average;
pub use kept::Kept;
pub use master::Master;
pub use rates::Rates;
pub use report::TensorReport;
pub use tensor::{Pending, Probe, ProbeTensors, TensorState};
pub use unreadable::Unreadable;
