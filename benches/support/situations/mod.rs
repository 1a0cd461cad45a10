//! Short training runs in which an optimizer may go wrong. The benchmark of situations and the tests share them.
//!
//! Every random number comes from `rand`, because Burn's generator is global and runs share it between threads.

pub mod a2c;
pub mod adaptation;
pub mod dqn;
pub mod edits;
pub mod gan;
pub mod labels;
pub mod late;
pub mod ppo;
pub mod random;
pub mod rare;
pub mod scales;
pub mod supervised;
pub mod trained;
pub mod trainer;
pub mod wgan;
