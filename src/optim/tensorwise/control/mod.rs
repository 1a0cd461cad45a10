//! Every decision, on plain numbers: when to probe, how far, and from the sums to the step size.

mod conditions;
mod cooling;
mod counts;
mod decline;
mod estimate;
mod limits;
mod means;
mod radius;
mod repeats;
mod spikes;
mod step_size;
mod tensor;

pub use conditions::{Conditions, Plan, Whole};
pub use cooling::Cooling;
pub use counts::Counts;
pub use decline::Decline;
pub use estimate::Estimate;
pub use means::Means;
pub use radius::Radius;
pub use repeats::Repeats;
pub use spikes::Spikes;
pub use step_size::StepSize;
pub use tensor::Control;
