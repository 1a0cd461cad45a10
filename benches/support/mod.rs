//! What the benchmarks on networks share.
#![allow(dead_code, reason = "each benchmark uses its own part")]

pub mod networks;
pub mod no_curvature;
pub mod problem;
pub mod set;
