//! Most integration tests, in one binary because each link against Burn is slow.
#![cfg(all(feature = "compare", feature = "problems"))]

#[path = "../common/mod.rs"]
mod common;
#[path = "../../examples/support/header.rs"]
mod header;
#[path = "../../examples/support/inputs.rs"]
mod inputs;
#[path = "../../benches/lbfgs/nist.rs"]
mod nist;
#[path = "../../benches/support/mod.rs"]
mod support;
#[path = "../../src/text.rs"]
mod text;

use support::situations::random::Random;

mod averaged;
mod bounds;
mod clipping;
mod conformance;
mod contract;
mod converged;
mod damage;
mod default;
mod doubts;
mod embeddings;
mod fits;
mod fixtures;
mod flow;
mod global;
#[cfg(feature = "ik")]
mod ik;
#[cfg(feature = "train")]
mod learner;
mod no_curvature;
mod options;
mod paper;
mod peers;
mod plain_rule;
mod problems;
mod race;
mod rates;
mod reads;
mod rebuilt;
mod reference;
mod regression;
mod self_scaled;
mod settings;
mod split;
mod stacks;
#[cfg(feature = "train")]
mod strategies;
mod table;
mod twins;
mod worked_steps;
mod writing;

fn random(seed: u64) -> Random {
    Random { start_scale: common::nudge() as f32, ..Random::new(seed, &common::device()) }
}
