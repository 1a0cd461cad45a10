//! The order of a step. It leaves the decisions to `control`, and the work on tensors to `kernel` and `paper`.

pub mod alone;
mod clipping;
mod member;
pub mod probe;
mod stack;
mod stacking;
pub mod step;
pub mod survey;
