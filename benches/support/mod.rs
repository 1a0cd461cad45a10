//! What the benchmarks on networks share.
#![allow(dead_code, reason = "each benchmark uses its own part")]

pub mod fashion;
pub mod files;
pub mod networks;
pub mod problem;
pub mod prodigy;
pub mod schedule_free;
pub mod set;
pub mod situations;
pub mod table;

/// Where scripts/fetch-data puts its files.
pub const DATA_FOLDER: &str = "data/real";
