//! What every optimizer and preset must get right. `tests/draws.rs` and `tests/memory.rs` hold the
//! cases that need a process to themselves.

mod checkpoints;
mod faults;
#[cfg(any(feature = "flex", feature = "train"))]
mod half;
mod loops;
mod models;
mod modes;
mod numerics;
mod parameters;
