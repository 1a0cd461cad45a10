//! Inverse kinematics.

mod bases;
mod input;
mod paths;
mod scales;
mod solving;
mod targets;
mod urdf;

use burn_vaflow::ik::{Chain, IkError};

const URDF: &str = include_str!("../../fixtures/arm.urdf");

fn robot() -> Chain {
    Chain::from_urdf_str(URDF, "tool", None).unwrap()
}

/// Joint values within the limits that differ with `index`.
fn posture(chain: &Chain, index: usize) -> Vec<f64> {
    let value = |(number, joint): (usize, &burn_vaflow::ik::Joint)| {
        let (lower, upper) = (joint.limits().start().max(-3.0), joint.limits().end().min(3.0));
        lower + (upper - lower) * ((index + 1) as f64 * ((number + 2) as f64 * 1.37).sqrt()).fract()
    };
    chain.joints().iter().enumerate().map(value).collect()
}

fn in_file<T>(bytes: impl AsRef<[u8]>, read: impl Fn(&std::path::Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("file"), bytes).unwrap();
    read(&folder.path().join("file"))
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T, IkError>, cause: &str) {
    let message = result.expect_err(cause).to_string();
    assert!(message.contains(cause), "{message}\nlacks {cause}");
}
