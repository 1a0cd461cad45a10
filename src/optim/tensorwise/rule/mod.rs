//! The mathematics of one tensor's step. Tensors are flat, so that it is compiled once and not for every rank.

mod decline;
pub mod diagonal;
pub mod factor;
pub mod field;
mod guard;
pub mod paper;
mod scale;
pub mod squares;
pub mod step;
pub mod step_size;
mod table;
pub mod terms;
pub mod whitened;
