//! Training runs on losses that have a slope and no curvature. The real benchmark and the tests share them.
//!
//! Every random number comes from `rand`, because Burn's generator is global and tests run in threads.

pub mod a2c;
pub mod gan;
pub mod ppo;
pub mod random;
pub mod supervised;
pub mod trainer;
