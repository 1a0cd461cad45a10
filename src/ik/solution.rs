//! What the solver returns.

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The tip is within both tolerances of the target.
    Solved,
    /// No small move brings the tip closer. The target is out of reach, or the arm has stalled in a
    /// posture from which it is; restarts make the second unlikely.
    OutOfReach,
    /// The time ran out first, or the iterations did while the tip was still on its way.
    BudgetSpent,
    /// Only on a path: the tip is on the target, but a joint has jumped to get there. Do not play this move on a robot.
    Jumped,
}

/// How far the tip is from the target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Residual {
    /// The distance, in the chain's unit of length.
    pub position: f64,
    /// The angle, in radians. It is 0 for a target without an orientation.
    pub angle: f64,
}

/// The best pose found, whatever the outcome.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the search ended.
    pub outcome: Outcome,
    /// The joint values, which are within their limits.
    pub joints: Vec<f64>,
    /// The error at `joints`.
    pub residual: Residual,
    /// The joint values after each step of the attempt that found `joints`, beginning with its start.
    /// With [`Method::VaFlow`](super::Method::VaFlow) it ends at `joints`; the baselines may move on to worse poses.
    pub path: Vec<Vec<f64>>,
    /// Which attempt that was. For 0, `path` begins at the given start.
    pub attempt: usize,
}
