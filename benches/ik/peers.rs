//! Our solver and the `k` crate's behind one interface.

use std::error::Error;
use std::f64::consts::PI;
use std::path::Path;
use std::time::Instant;

use burn_vaflow::ik::nalgebra::Isometry3;
use burn_vaflow::ik::{Chain, Solver};
use k::InverseKinematicsSolver;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{TIME_LIMIT, TOLERANCE};

const RESTART_SEED: u64 = 0;

/// One robot, as both crates see it.
pub struct Robot {
    pub chain: Chain,
    k: k::SerialChain<f64>,
    /// Owns the nodes that `k` refers to.
    _tree: k::Chain<f64>,
}

impl Robot {
    pub fn load(file: &Path, tip: &str) -> Result<Self, Box<dyn Error>> {
        let chain = Chain::from_urdf(file, tip, None)?;
        let tree = k::Chain::from_urdf_file(file)?;
        let k = k::SerialChain::from_end(tree.find_link(tip).ok_or("k does not find the tip")?);
        Ok(Self { chain, k, _tree: tree })
    }

    /// Uniform within the limits, and drawn as `Solver` draws its restarts.
    pub fn random_joints(&self, random: &mut StdRng) -> Vec<f64> {
        let draw = |limits: std::ops::RangeInclusive<f64>| {
            let (lower, upper) = if limits.start().is_finite() { limits.into_inner() } else { (-PI, PI) };
            let share: f64 = random.random();
            (1.0 - share) * lower + share * upper
        };
        self.chain.joints().iter().map(|joint| joint.limits()).map(draw).collect()
    }

    pub fn reaches(&self, joints: &[f64], pose: &Isometry3<f64>) -> bool {
        let is_within_limits =
            self.chain.joints().iter().zip(joints).all(|(joint, value)| joint.limits().contains(value));
        is_within_limits
            && self.chain.pose(joints).is_ok_and(|reached| {
                (reached.translation.vector - pose.translation.vector).norm() <= TOLERANCE
                    && 2.0 * (reached.rotation.inverse() * pose.rotation).imag().norm() <= TOLERANCE
            })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Restarts {
    Yes,
    No,
}

pub enum Peer {
    Ours(Solver),
    K { multiplier: f64, tries: usize },
}

/// A solver's answer, with as much of the way there as it tells.
pub struct Found {
    pub joints: Vec<f64>,
    path: Vec<Vec<f64>>,
}

fn for_k(pose: &Isometry3<f64>) -> k::Isometry3<f64> {
    let (t, q) = (pose.translation, pose.rotation);
    let rotation = k::UnitQuaternion::new_unchecked(k::nalgebra::Quaternion::new(q.w, q.i, q.j, q.k));
    k::Isometry3::from_parts(k::Translation3::new(t.x, t.y, t.z), rotation)
}

impl Peer {
    pub fn solve(&self, robot: &Robot, pose: &Isometry3<f64>, restarts: Restarts) -> Option<Found> {
        let restarts = if restarts == Restarts::Yes { usize::MAX } else { 0 };
        let start = robot.chain.mid_range();
        match *self {
            Self::Ours(ref solver) => {
                let solver = solver
                    .clone()
                    .with_tolerances(TOLERANCE, TOLERANCE)
                    .with_time_limit(TIME_LIMIT)
                    .with_restarts(restarts, RESTART_SEED);
                let solution = solver.solve(&robot.chain, &start, &(*pose).try_into().ok()?).ok()?;
                Some(Found { joints: solution.joints, path: solution.path })
            }
            Self::K { multiplier, tries } => {
                let (clock, solver) =
                    (Instant::now(), k::JacobianIkSolver::new(TOLERANCE, TOLERANCE, multiplier, tries));
                let mut random = StdRng::seed_from_u64(RESTART_SEED);
                let starts = std::iter::once(start).chain((0..restarts).map(|_| robot.random_joints(&mut random)));
                starts.take_while(|_| clock.elapsed() < TIME_LIMIT).find_map(|start| {
                    robot.k.set_joint_positions_clamped(&start);
                    solver.solve(&robot.k, &for_k(pose)).ok()?;
                    Some(Found { joints: robot.k.joint_positions(), path: vec![start] })
                })
            }
        }
    }

    /// Every step of the attempt that succeeded. `k` keeps none, so it is run again one step at a time.
    pub fn path(&self, robot: &Robot, pose: &Isometry3<f64>, Found { joints, mut path }: Found) -> Vec<Vec<f64>> {
        if let Self::K { multiplier, tries } = *self {
            let one_step = k::JacobianIkSolver::new(f64::MAX, f64::MAX, multiplier, 1);
            robot.k.set_joint_positions_clamped(&path[0]);
            while path.len() <= tries && path.last() != Some(&joints) && one_step.solve(&robot.k, &for_k(pose)).is_ok()
            {
                path.push(robot.k.joint_positions());
            }
        }
        path
    }
}
