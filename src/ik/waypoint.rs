//! What following a path gives for each target.

use super::solution::{Outcome, Residual, Solution};

/// The joints at one target of a path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waypoint {
    /// It is [`Outcome::Solved`] only if the tip is on the target and no joint has jumped.
    pub outcome: Outcome,
    /// The joint values, which are within their limits.
    pub joints: Vec<f64>,
    /// The error at `joints`.
    pub residual: Residual,
    /// What broke the motion from the waypoint before. Every jump has one.
    pub obstacle: Option<Obstacle>,
}

/// Where and why there is no smooth motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Obstacle {
    /// An index into [`Chain::joints`](super::Chain::joints): the joint at its limit, or else the one that moves furthest.
    pub joint: usize,
    /// What is in the way.
    pub cause: Cause,
}

/// What keeps a path from being smooth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The joint would have to pass its limit.
    Limit,
    /// The arm is at or beside a singularity, where a small move of the tip takes a large one of the joints.
    Singularity,
    /// The two targets lie too far apart.
    Gap,
}

impl Waypoint {
    pub(super) fn new(Solution { outcome, joints, residual, .. }: Solution, obstacle: Option<Obstacle>) -> Self {
        let outcome = if outcome == Outcome::Solved && obstacle.is_some() { Outcome::Jumped } else { outcome };
        Self { outcome, joints, residual, obstacle }
    }

    pub(super) fn is_on_target(&self) -> bool {
        matches!(self.outcome, Outcome::Solved | Outcome::Jumped)
    }
}
