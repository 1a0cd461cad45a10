//! All that knows how to get at the states inside Burn's `ModuleOptimizer`, which has no way to show them.

pub mod exchange;
pub mod loading;
pub mod records;
