//! Every decision, on plain numbers: when to probe, how far, and from the sums to the step size.

mod conditions;
mod counts;
mod decline;
mod drift;
mod finding;
mod means;
mod repeats;
mod step_size;
mod tensor;
mod trust;

pub use conditions::{Conditions, Plan, Whole};
pub use counts::Counts;
pub use decline::Decline;
pub use drift::Drift;
pub use means::Means;
pub use repeats::Repeats;
pub use step_size::StepSize;
pub use tensor::Control;
pub use trust::Trust;
