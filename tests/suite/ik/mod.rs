//! Inverse kinematics.

mod input;
mod solving;

use burn_vaflow::ik::Chain;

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
