//! The mathematics of one tensor's step. Tensors are flat, so that it is compiled once and not for every rank.

pub mod constants;
mod decay;
pub mod decline;
pub mod diagonal;
pub mod directions;
pub mod drift;
pub mod factor;
pub mod field;
mod guard;
pub mod paper;
pub mod pool;
mod product;
mod root;
mod scale;
pub mod squares;
pub mod step;
pub mod step_size;
pub mod sums;
pub mod terms;
#[cfg(test)]
mod tests;
pub mod trust;
pub mod whitened;
