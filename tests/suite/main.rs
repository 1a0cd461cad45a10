//! Most integration tests, in one binary because each link against Burn is slow.
#![cfg(all(feature = "compare", feature = "problems"))]

#[path = "../common/mod.rs"]
mod common;
#[path = "../../benches/support/mod.rs"]
mod support;

use support::situations::random::Random;

mod averaged;
mod conformance;
mod contract;
mod converged;
mod damage;
mod default;
mod embeddings;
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
mod self_scaled;
mod split;
mod stacks;
#[cfg(feature = "train")]
mod strategies;
mod table;
mod twins;
mod worked_steps;

fn random(seed: u64) -> Random {
    Random { start_scale: common::nudge() as f32, ..Random::new(seed, &common::device()) }
}

/// Runs the test `name` alone in a new process, with `VAFLOW_CHILD` set to `argument`, and gives its standard error.
fn in_new_process(name: &str, argument: &std::ffi::OsStr) -> String {
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let output = command.args([name, "--exact", "--nocapture"]).env("VAFLOW_CHILD", argument).output().unwrap();
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(stdout.contains("1 passed"), "{stdout}{stderr}");
    stderr.into_owned()
}

/// The argument from [`in_new_process`], if this is that process.
fn child_argument() -> Option<std::path::PathBuf> {
    std::env::var_os("VAFLOW_CHILD").map(Into::into)
}
