//! Chains between any two links.

use burn_vaflow::ik::nalgebra::Isometry3;
use burn_vaflow::ik::{Chain, Outcome, Solver, Target};

use super::{assert_says, posture};

/// A turning table, and an arm beside it with a clamp that mimics the table.
fn cell() -> String {
    let joints = [
        ("turn", "revolute", "floor", "table", "1 0.1 0.2", "0 0.6 0.8", "-0.2", ""),
        ("fixture", "fixed", "table", "part", "0.1 0 0.1", "1 0 0", "0", ""),
        (
            "clamp",
            "prismatic",
            "part",
            "jaw",
            "0 0.2 0",
            "1 0 0",
            "-1",
            r#"<mimic joint="turn" multiplier="-0.1" offset="0.02"/>"#,
        ),
        ("lift", "prismatic", "floor", "mast", "0 0 0.3", "0 0 1", "0", ""),
        ("swing", "revolute", "mast", "boom", "0.1 0 0", "0 0 1", "-1", ""),
        ("tilt", "revolute", "boom", "torch", "0.6 0 0", "0 1 0", "-0.5", ""),
    ];
    let text = joints.map(|(name, kind, parent, child, xyz, axis, lower, mimic)| {
        format!(
            r#"<link name="{child}"/><joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
            <origin xyz="{xyz}" rpy="0.1 -0.2 0.3"/><axis xyz="{axis}"/><limit lower="{lower}" upper="2"/>{mimic}</joint>"#
        )
    });
    format!(r#"<robot name="cell"><link name="floor"/>{}</robot>"#, text.concat())
}

fn chain(base: &str, tip: &str) -> Chain {
    Chain::from_urdf_str(&cell(), tip, Some(base)).unwrap()
}

fn pose(chain: &Chain) -> Isometry3<f64> {
    let value = |name: &str| {
        0.3 + 0.1 * ["turn", "lift", "swing", "tilt"].iter().position(|&known| known == name).unwrap() as f64
    };
    chain.pose(&Vec::from_iter(chain.joints().iter().map(|joint| value(joint.name())))).unwrap()
}

#[test]
fn the_pose_between_two_links_follows_from_their_poses_in_the_root() {
    let links = ["table", "jaw", "mast", "boom", "torch"];
    for (base, tip) in links.iter().flat_map(|base| links.map(|tip| (*base, tip))).filter(|(base, tip)| base != tip) {
        let expected = pose(&chain("floor", base)).inverse() * pose(&chain("floor", tip));
        let error = (pose(&chain(base, tip)).to_matrix() - expected.to_matrix()).amax();
        assert!(error < 1e-14, "{base} to {tip}: {error}");
    }
}

#[test]
fn joints_on_the_way_up_keep_their_names_and_limits() {
    let chain = chain("torch", "jaw");
    let joints = Vec::from_iter(chain.joints().iter().map(|joint| (joint.name(), joint.limits())));
    assert_eq!(joints, [("tilt", -0.5..=2.0), ("swing", -1.0..=2.0), ("lift", 0.0..=2.0), ("turn", -0.2..=2.0)]);
}

#[test]
fn a_target_in_the_frame_of_a_turning_table_is_solved() {
    let chain = chain("jaw", "torch");
    for index in 0..10 {
        let wanted = posture(&chain, index);
        let target = Target::try_from(chain.pose(&wanted).unwrap()).unwrap();
        let found = Solver::new().with_restarts(50, 0).solve(&chain, &chain.mid_range(), &target).unwrap();
        assert_eq!(found.outcome, Outcome::Solved);
        assert!(found.joints.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-3), "{:?} {wanted:?}", found.joints);
    }
}

#[test]
fn a_floating_joint_on_the_way_up_names_the_base_beyond_it() {
    let urdf = cell().replace(r#""fixture" type="fixed""#, r#""fixture" type="floating""#);
    assert_says(Chain::from_urdf_str(&urdf, "torch", Some("jaw")), r#"choose "table" as the base link"#);
}
