//! What a tensor keeps between calls, how that is stored, and what is reported of it.

mod format1;
mod format2;
mod format3;
mod record;
mod report;
mod stored;
mod tensor;

pub use record::{Kept, Listed, VaFlowState, list};
pub use report::{AlphaSource, TensorReport};
pub use tensor::{Algorithm, Audit, LastCall, Pending, Plan, TensorState, Unreadable};
