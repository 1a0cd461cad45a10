//! Reaching targets, and failing to with grace.

use std::f64::consts::{FRAC_PI_4, PI};

use burn_vaflow::ik::nalgebra::{UnitQuaternion, Vector3};
use burn_vaflow::ik::{Chain, Method, Outcome, Solution, Solver, Target};

use super::{posture, robot};

fn arm() -> Chain {
    Chain::planar(&[1.0; 3]).unwrap()
}

fn reach(solver: &Solver, chain: &Chain, start: &[f64], goal: [f64; 3]) -> (Solution, Vec<f64>) {
    let solution = solver.solve(chain, start, &Target::position(goal).unwrap()).unwrap();
    let distance = |values: &Vec<f64>| (chain.pose(values).unwrap().translation.vector - Vector3::from(goal)).norm();
    let distances = solution.path.iter().map(distance).collect();
    (solution, distances)
}

fn never_rises(distances: &[f64]) -> bool {
    distances.windows(2).all(|pair| pair[1] <= pair[0])
}

fn largest_jump(solution: &Solution) -> f64 {
    solution
        .path
        .windows(2)
        .flat_map(|pair| pair[0].iter().zip(&pair[1]).map(|(a, b)| (a - b).abs()))
        .fold(0.0, f64::max)
}

/// Checks the solver's claim against forward kinematics and the limits.
#[track_caller]
fn assert_solves(solver: &Solver, chain: &Chain, start: &[f64], goal: &[f64], tolerance: f64) -> Solution {
    let pose = chain.pose(goal).unwrap();
    let solution =
        solver.clone().with_tolerances(tolerance, tolerance).solve(chain, start, &pose.try_into().unwrap()).unwrap();
    let reached = chain.pose(&solution.joints).unwrap();
    assert_eq!(solution.outcome, Outcome::Solved, "{goal:?}: {:?}", solution.residual);
    assert!((reached.translation.vector - pose.translation.vector).norm() <= tolerance);
    assert!(2.0 * (reached.rotation.inverse() * pose.rotation).imag().norm() <= tolerance);
    assert!(
        solution.path.iter().all(|values| chain
            .joints()
            .iter()
            .zip(values)
            .all(|(joint, value)| joint.limits().contains(value)))
    );
    solution
}

#[test]
fn the_papers_arm_glides_to_the_nearest_point_while_the_pseudoinverse_jumps() {
    let (start, goal) = ([0.0, FRAC_PI_4, FRAC_PI_4], [2.132, 2.132, 0.0]);
    for solver in [Solver::new(), Solver::new().with_rho(0.1).with_max_move(0.05)] {
        let (solution, distances) = reach(&solver, &arm(), &start, goal);
        assert!(never_rises(&distances) && largest_jump(&solution) < 0.65);
        assert!((solution.residual.position - 0.0151033).abs() < 1e-6, "{:?}", solution.residual);
        assert_eq!((solution.outcome, solution.path.last()), (Outcome::OutOfReach, Some(&solution.joints)));

        let (solution, distances) = reach(&solver.with_method(Method::Pseudoinverse), &arm(), &start, goal);
        assert!(distances.windows(2).any(|pair| pair[1] > pair[0] + 0.1) && largest_jump(&solution) > 3.0);
        assert_eq!(solution.residual.position, distances.into_iter().fold(f64::MAX, f64::min));
    }
}

#[test]
fn a_target_far_away_or_off_the_plane_ends_at_the_nearest_point() {
    for (goal, nearest) in
        [([0.0, 50.0, 0.0], 47.0), ([1.0, 1.0, 0.5], 0.5), ([4.0, 0.0, 0.0], 1.0), ([-4.0, 0.0, 0.0], 1.0)]
    {
        for solver in [Solver::new(), Solver::new().with_restarts(5, 0)] {
            let (solution, distances) = reach(&solver, &arm(), &[0.0; 3], goal);
            assert!(solution.outcome == Outcome::OutOfReach && never_rises(&distances), "{goal:?}");
            assert!((solution.residual.position - nearest).abs() < 1e-5, "{goal:?}: {:?}", solution.residual);
        }
    }
}

#[test]
fn a_straight_arm_bends_smoothly_even_for_a_target_on_its_own_line() {
    for goal in [[2.0, 0.0, 0.0], [2.999, 0.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0], [1.0, 2.0, 0.0]] {
        let (solution, distances) = reach(&Solver::new(), &arm(), &[0.0; 3], goal);
        assert!(
            solution.outcome == Outcome::Solved && never_rises(&distances) && largest_jump(&solution) < 0.65,
            "{goal:?}: {solution:?}"
        );
        assert_eq!(solution.path[0], [0.0; 3]);
    }
}

#[test]
fn a_path_across_a_singularity_stays_smooth() {
    // The straight line passes through the base, where two equal links are folded.
    let two = Chain::planar(&[1.0, 1.0]).unwrap();
    let (solution, distances) =
        reach(&Solver::new().with_max_move(0.05), &two, &[-PI / 3.0, 2.0 * PI / 3.0], [-1.0, 0.0, 0.0]);
    assert!(solution.outcome == Outcome::Solved && never_rises(&distances) && largest_jump(&solution) < 0.3);

    // The wrist's pitch passes through 0, where its roll and twist line up.
    let wrist = |pitch: f64| [0.1, 0.3, 0.5, 1.0, 0.2, pitch, -0.4];
    assert!(largest_jump(&assert_solves(&Solver::new(), &robot(), &wrist(0.6), &wrist(-0.6), 1e-6)) < 0.6);
}

#[test]
fn a_solution_on_a_joint_limit_is_found() {
    let chain = Chain::from_urdf_str(super::URDF, "tool", Some("column")).unwrap();
    for goal in [[0.3, 2.0, 1.0, 0.2, 0.5, 0.1], [0.3, 0.4, 2.6, 0.2, 2.0, 0.1], [0.3, 0.4, 0.0, 0.2, 0.5, 0.1]] {
        assert_solves(&Solver::new(), &chain, &[0.0, 0.5, 1.3, 0.0, 0.7, 0.0], &goal, 1e-6);
    }
}

#[test]
fn angle_errors_of_a_ten_millionth_and_of_nearly_pi_are_measured_and_removed() {
    let chain = robot();
    let start = [0.1, 0.3, 0.5, 1.0, 0.2, 0.7, 0.0];
    for angle in [1e-7, PI - 1e-7, PI, -3.0] {
        let goal = [0.1, 0.3, 0.5, 1.0, 0.2, 0.7, angle];
        let target = chain.pose(&goal).unwrap().try_into().unwrap();
        let before =
            Solver::new().with_max_iterations(0).with_tolerances(1e-9, 1e-9).solve(&chain, &start, &target).unwrap();
        assert!(before.outcome == Outcome::BudgetSpent && (before.residual.angle - angle.abs()).abs() < 1e-14);
        assert_solves(&Solver::new(), &chain, &start, &goal, 1e-9);
    }
}

#[test]
fn the_two_tolerances_are_separate() {
    let (chain, start) = (arm(), [0.1, 0.5, 0.5]);
    let mut pose = chain.pose(&start).unwrap();
    // A planar arm cannot tilt.
    pose.rotation *= UnitQuaternion::from_euler_angles(0.01, 0.0, 0.0);
    let outcome = |angle| {
        Solver::new()
            .with_tolerances(1e-6, angle)
            .solve(&chain, &[0.0, 0.6, 0.3], &pose.try_into().unwrap())
            .unwrap()
            .outcome
    };
    assert_eq!((outcome(0.011), outcome(0.009)), (Outcome::Solved, Outcome::OutOfReach));
}

#[test]
fn with_restarts_every_method_solves_random_poses_reproducibly() {
    let chain = robot();
    for method in [Method::VaFlow, Method::Pseudoinverse, Method::DampedLeastSquares { damping: 0.02 }] {
        let solver = Solver::new().with_method(method).with_restarts(100, 3);
        let solve = |index| assert_solves(&solver, &chain, &chain.mid_range(), &posture(&chain, index), 1e-5);
        let solutions: Vec<Solution> = (0..25).map(solve).collect();
        let restarted = solutions.iter().position(|solution| solution.attempt > 0).expect("no pose needed a restart");
        assert_eq!(solve(restarted), solutions[restarted]);
    }
}

#[test]
fn no_step_moves_the_tip_much_further_than_allowed() {
    let (_, distances) = reach(&Solver::new().with_max_move(0.02), &arm(), &[0.0, 1.0, 1.0], [-1.0, 1.0, 0.0]);
    assert!(distances.windows(2).all(|pair| pair[0] - pair[1] < 0.0201) && *distances.last().unwrap() < 1e-5);
}

#[test]
fn a_spent_budget_still_gives_the_best_pose() {
    let (solution, distances) =
        reach(&Solver::new().with_max_iterations(2), &arm(), &[0.0, 1.0, 1.0], [-2.0, -1.0, 0.0]);
    assert_eq!(
        (solution.outcome, solution.path.len(), solution.residual.position),
        (Outcome::BudgetSpent, 3, distances[2])
    );
    let solver = Solver::new().with_restarts(usize::MAX, 0).with_time_limit(std::time::Duration::ZERO);
    assert_eq!(reach(&solver, &arm(), &[0.0; 3], [9.0, 9.0, 0.0]).0.outcome, Outcome::BudgetSpent);
}

#[test]
fn spare_freedom_goes_towards_the_rest_pose() {
    let rest = [0.2, 0.9, 0.4];
    let goal = arm().pose(&rest).unwrap().translation.vector.into();
    let gap = |solver: Solver| {
        let (solution, _) = reach(&solver, &arm(), &[0.6, 0.1, 1.2], goal);
        assert_eq!(solution.outcome, Outcome::Solved);
        solution.joints.iter().zip(rest).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    };
    assert!(gap(Solver::new()) > 0.3 && gap(Solver::new().with_rest_pose(rest)) < 1e-4);
}
