//! Huge limits, far targets, rounded poses and long chains.

use burn_vaflow::ik::nalgebra::{Isometry3, Vector3};
use burn_vaflow::ik::{Chain, Joint, Outcome, Solution, Solver, Target};

use super::{URDF, posture, robot};

fn solve(chain: &Chain, target: &Target) -> Solution {
    Solver::new().with_restarts(50, 0).solve(chain, &chain.mid_range(), target).unwrap()
}

#[test]
fn a_rail_of_any_length_carries_the_arm_to_near_and_far_targets() {
    let ahead = |length: f64| Isometry3::translation(length, 0.0, 0.0);
    for limits in [-999_999.0..=999_999.0, -1e16..=1e16, -1.0..=1e16, -f64::MAX..=f64::MAX, -1.0..=9999.0] {
        let chain = Chain::new([
            Joint::prismatic("rail", ahead(0.0), Vector3::x()).with_limits(limits.clone()),
            Joint::revolute("shoulder", ahead(0.0), Vector3::z()).with_limits(-1.5..=1.5),
            Joint::revolute("elbow", ahead(1.0), Vector3::z()).with_limits(-3.0..=3.0),
            Joint::fixed("tool", ahead(1.0)),
        ])
        .unwrap();
        for rail in [0.0, 8000.0] {
            let solution = solve(&chain, &Target::pose([1.8 + rail, 0.6, 0.0], [0.0, 0.0, 0.0, 1.0]).unwrap());
            let gaps =
                solution.joints.iter().zip([rail, 0.6435, -0.6435]).map(|(found, expected)| (found - expected).abs());
            assert!(
                solution.outcome == Outcome::Solved && gaps.fold(0.0, f64::max) < 1e-4,
                "{limits:?} {rail}: {:?}",
                solution.joints
            );
        }
    }
}

#[test]
fn huge_limits_on_a_turning_joint_act_like_none() {
    let with = |kind: &str| {
        let text =
            URDF.replace("type=\"continuous\">", &format!("type=\"{kind}\"><limit lower=\"-1e16\" upper=\"1e16\"/>"));
        Chain::from_urdf_str(&text, "tool", None).unwrap()
    };
    let mut restarts = 0;
    for index in 0..25 {
        let target = robot().pose(&posture(&robot(), index)).unwrap().try_into().unwrap();
        let solution = solve(&with("revolute"), &target);
        assert_eq!((solution.outcome, &solution), (Outcome::Solved, &solve(&with("continuous"), &target)));
        restarts += solution.attempt;
    }
    assert!(restarts > 0);
}

#[test]
fn a_pose_beyond_reach_is_called_so_however_far_it_is() {
    for (index, distance) in [1.5, 3.0, 10.0, 1e3, 1e9].into_iter().enumerate() {
        let mut pose = robot().pose(&posture(&robot(), index)).unwrap();
        pose.translation.vector.set_magnitude(distance);
        let solver = Solver::new().with_max_iterations(60);
        assert_eq!(
            solver.solve(&robot(), &robot().mid_range(), &pose.try_into().unwrap()).unwrap().outcome,
            Outcome::OutOfReach
        );
    }
}

#[test]
fn either_tolerance_can_take_up_the_rounding_of_a_pose() {
    let arm = Chain::planar(&[1.0, 1.0]).unwrap();
    let mut pose = arm.pose(&[0.4, 1.1]).unwrap();
    pose.translation.vector.apply(|x| *x = (*x * 1e3).round() / 1e3);
    let outcome = |position: f64, angle: f64| {
        Solver::new()
            .with_tolerances(position, angle)
            .solve(&arm, &[0.0, 0.5], &pose.try_into().unwrap())
            .unwrap()
            .outcome
    };
    assert_eq!(
        [outcome(1e-5, 1e-5), outcome(1e-2, 1e-5), outcome(1e-5, 1e-2)],
        [Outcome::OutOfReach, Outcome::Solved, Outcome::Solved]
    );
}

#[test]
fn a_straight_chain_of_two_thousand_joints_bends() {
    let chain = Chain::planar(&[1e-3; 2000]).unwrap();
    let solution =
        Solver::new().solve(&chain, &chain.mid_range(), &Target::position([1.9, 0.0, 0.0]).unwrap()).unwrap();
    assert_eq!(solution.outcome, Outcome::Solved);
}
