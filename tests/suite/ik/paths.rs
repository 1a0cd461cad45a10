//! Following a sequence of targets.

use std::f64::consts::{PI, TAU};

use burn_vaflow::ik::nalgebra::{Isometry3, Vector3};
use burn_vaflow::ik::{Cause, Chain, Joint, Outcome, Solver, Target, Waypoint};

use super::{assert_says, posture, robot};

/// A planar arm of unit links, whose joints have the limits ±`limits`.
fn arm(limits: &[f64]) -> Chain {
    let joints = limits.iter().enumerate().map(|(index, &limit)| {
        let origin = Isometry3::translation(index.min(1) as f64, 0.0, 0.0);
        Joint::revolute(format!("j{index}"), origin, Vector3::z()).with_limits(-limit..=limit)
    });
    Chain::new(joints.chain([Joint::fixed("tip", Isometry3::translation(1.0, 0.0, 0.0))])).unwrap()
}

fn curve(rows: usize, point: impl Fn(f64) -> (f64, f64)) -> Vec<Target> {
    let points = (0..rows).map(|row| point(row as f64 / (rows - 1) as f64));
    points.map(|(x, y)| Target::position([x, y, 0.0]).unwrap()).collect()
}

fn arc(angle: f64) -> Vec<Target> {
    curve(200, |share| (1.5 * (share * angle).cos(), 1.5 * (share * angle).sin()))
}

/// The rows that are not plainly solved. Any row with a jump must be among them.
#[track_caller]
fn breaks(path: &[Waypoint]) -> Vec<usize> {
    for pair in path.windows(2) {
        let has_jumped = pair[0].joints.iter().zip(&pair[1].joints).any(|(a, b)| (a - b).abs() > 0.2);
        assert!(!has_jumped || (pair[1].outcome != Outcome::Solved && pair[1].obstacle.is_some()), "{pair:?}");
    }
    assert!(path.iter().all(|point| point.outcome != Outcome::Solved || point.residual.position <= 1e-5));
    (0..path.len()).filter(|&row| path[row].outcome != Outcome::Solved).collect()
}

fn obstacle(waypoint: &Waypoint) -> Option<(usize, Cause)> {
    waypoint.obstacle.map(|obstacle| (obstacle.joint, obstacle.cause))
}

#[test]
fn smooth_motions_of_a_robot_are_found_again() {
    let chain = robot();
    for index in 0..5 {
        let [from, to] = [index, index + 7].map(|index| posture(&chain, index));
        let at =
            |row: usize| Vec::from_iter(from.iter().zip(&to).map(|(a, b)| a + (b - a) * (0.2 + row as f64 / 170.0)));
        let targets = Vec::from_iter((0..100).map(|row| Target::try_from(chain.pose(&at(row)).unwrap()).unwrap()));
        assert_eq!(breaks(&Solver::new().follow(&chain, None, &targets).unwrap()), [0; 0], "{index}");
    }
}

#[test]
fn a_joint_with_two_turns_of_range_starts_where_the_path_fits_and_is_not_wrapped() {
    let path = Solver::new().follow(&arm(&[TAU, 2.0]), None, &arc(3.4 * PI)).unwrap();
    assert_eq!(breaks(&path), [0; 0]);
    assert!((path[199].joints[0] - path[0].joints[0] - 3.4 * PI).abs() < 1e-3);
}

#[test]
fn a_start_fixes_the_posture_and_the_limit_is_then_reported() {
    let path = Solver::new().follow(&arm(&[TAU, 2.0]), Some(&[-0.7, 1.4]), &arc(3.4 * PI)).unwrap();
    // The shoulder starts at −acos ¾.
    let row = ((TAU + 0.75f64.acos()) / (3.4 * PI) * 199.0).ceil() as usize;
    assert_eq!(breaks(&path), [row]);
    assert_eq!((path[row].outcome, obstacle(&path[row])), (Outcome::Jumped, Some((0, Cause::Limit))));
    assert!(path[row].residual.position <= 1e-5);
}

#[test]
fn passing_beside_a_singularity_is_reported() {
    let path = Solver::new().follow(&arm(&[10.0, 10.0]), None, &curve(40, |share| (0.01, 0.5 - share))).unwrap();
    let rows = breaks(&path);
    assert!(rows.contains(&20) && rows.iter().all(|row| (18..23).contains(row)), "{rows:?}");
    assert_eq!(obstacle(&path[20]), Some((0, Cause::Singularity)));
}

#[test]
fn a_path_straight_through_a_singularity_goes_on() {
    let path = Solver::new().follow(&arm(&[10.0, 10.0]), None, &curve(41, |share| (0.0, 0.5 - share))).unwrap();
    assert_eq!(breaks(&path), [0; 0]);
}

#[test]
fn rows_far_apart_are_a_jump_unless_that_is_allowed() {
    let (chain, targets) = (arm(&[3.0, 3.0]), [arc(1.0)[0], arc(1.0)[100]]);
    let path = Solver::new().follow(&chain, None, &targets).unwrap();
    assert_eq!((breaks(&path), obstacle(&path[1])), (vec![1], Some((0, Cause::Gap))));
    assert_eq!(Solver::new().with_max_jump(0.6).follow(&chain, None, &targets).unwrap()[1].outcome, Outcome::Solved);
}

#[test]
fn the_path_goes_on_after_targets_that_are_out_of_reach() {
    let targets = curve(41, |share| (1.8 + 0.25 * (PI * share).sin(), 0.0));
    let path = Solver::new().follow(&arm(&[3.0, 3.0]), None, &targets).unwrap();
    assert_eq!(breaks(&path), Vec::from_iter(12..=28));
    assert!(path[12..=28].iter().all(|point| point.outcome == Outcome::OutOfReach));
}

#[test]
fn a_redundant_arm_does_not_drift_into_its_limits() {
    let chain = arm(&[1.5, 1.5, 1.5, 1.5]);
    let laps = curve(601, |share| (2.6 + 0.7 * (6.0 * TAU * share).cos(), 0.7 * (6.0 * TAU * share).sin()));
    let path = Solver::new().follow(&chain, Some(&[1.4, -1.4, -0.3, -0.3]), &laps).unwrap();
    assert_eq!(breaks(&path), [0; 0]);
    let furthest = path[500..].iter().flat_map(|point| &point.joints).fold(0.0f64, |most, value| most.max(value.abs()));
    assert!(furthest < 1.3, "{furthest}");
    assert!(path[500].joints.iter().zip(&path[600].joints).all(|(a, b)| (a - b).abs() < 0.01), "each lap is the same");
}

#[test]
fn it_stands_still_while_the_target_does() {
    let path =
        Solver::new().follow(&arm(&[1.5; 4]), Some(&[1.4, -1.4, -0.3, -0.3]), &curve(50, |_| (3.0, 0.5))).unwrap();
    assert!(path[0].joints.iter().zip(&path[49].joints).all(|(a, b)| (a - b).abs() < 1e-4));
}

#[test]
fn bad_input_is_refused_and_no_targets_give_no_waypoints() {
    let chain = arm(&[1.0, 1.0]);
    assert_says(Solver::new().follow(&chain, Some(&[0.0, 2.0]), &arc(1.0)), "\"j1\" is at 2");
    assert_says(Solver::new().with_max_jump(0.0).follow(&chain, None, &arc(1.0)), "max_jump");
    assert_eq!(Solver::new().follow(&chain, None, &[]).unwrap(), []);
}
