//! The solver's settings.

use std::time::Duration;

use super::chain::Chain;
use super::error::IkError;
use crate::flow::Range;

/// How the joints are stepped. All methods share the Jacobian, the joint limits and the restarts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// VA-Flow along J⁺ŝ. Only steps that bring the tip closer are taken.
    ///
    /// The paper's step alone flails at the edge of the workspace, so these guards are added:
    ///
    /// - In the distance to a pose, a radian counts as a quarter of the chain's length.
    /// - No joint turns by more than 0.5 rad in a step, to first order.
    /// - When steps become tiny beside a singularity, J⁺ is damped by 0.3 of the remaining distance, and by √(N/7) more
    ///   for N > 7 joints.
    /// - A joint that pushes against its limit is left out of J for that step.
    /// - Where v is zero but a bend would help, as for a straight arm, the arm is nudged along that bend. Lanczos'
    ///   method finds it, so this too is O(N): a straight chain of 5,000 joints takes ten times as long as one of 500.
    /// - If the nearest pose meets only one tolerance, a last attempt weighs the angle by the ratio of the two.
    VaFlow,
    /// A baseline: dθ = αJ⁺ŝ.
    Pseudoinverse,
    /// A baseline: dθ = αJᵀ(JJᵀ + λ²)⁻¹ŝ.
    DampedLeastSquares {
        /// λ, above 0, in the chain's unit of length.
        damping: f64,
    },
}

/// Finds joint values that put the tip of a [`Chain`] on a [`Target`](super::Target).
///
/// Use [`solve`](Self::solve) for one target, and [`follow`](Self::follow) for a motion, in which the arm must not flip
/// from one posture to another.
///
/// ```
/// use burn_vaflow::ik::{Chain, Outcome, Solver, Target};
///
/// let arm = Chain::planar(&[1.0, 1.0, 1.0])?;
/// let line = (0..=20).map(|step| Target::position([2.0, 0.05 * f64::from(step), 0.0]));
/// let motion = Solver::new().follow(&arm, None, &line.collect::<Result<Vec<_>, _>>()?)?;
/// assert!(motion.iter().all(|waypoint| waypoint.outcome == Outcome::Solved));
/// # Ok::<(), burn_vaflow::ik::IkError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Solver {
    pub(super) method: Method,
    pub(super) position_tolerance: f64,
    pub(super) angle_tolerance: f64,
    pub(super) max_iterations: usize,
    pub(super) rho: f64,
    pub(super) max_move: Option<f64>,
    pub(super) time_limit: Option<Duration>,
    pub(super) max_jump: f64,
    pub(super) restarts: usize,
    pub(super) seed: u64,
    pub(super) rest_pose: Option<Vec<f64>>,
}

impl Default for Solver {
    fn default() -> Self {
        Self::new()
    }
}

impl Solver {
    /// VA-Flow with tolerances of 1e-5 and no restarts, so the motion is continuous from the start.
    pub fn new() -> Self {
        Self {
            method: Method::VaFlow,
            position_tolerance: 1e-5,
            angle_tolerance: 1e-5,
            max_iterations: 1000,
            rho: 0.25,
            max_move: None,
            time_limit: None,
            max_jump: 0.2,
            restarts: 0,
            seed: 0,
            rest_pose: None,
        }
    }

    /// Sets the method.
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the largest distance and the largest angle, in radians, that count as solved. Both are above 0.
    pub fn with_tolerances(self, position: f64, angle: f64) -> Self {
        Self { position_tolerance: position, angle_tolerance: angle, ..self }
    }

    /// Sets the most steps in one attempt. It is 1,000 by default.
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Sets VA-Flow's target ρ, in (0, 1]. It is 0.25 by default; the paper's 0.1 takes more and smaller steps.
    pub fn with_rho(self, rho: f64) -> Self {
        Self { rho, ..self }
    }

    /// Sets the largest move of the tip in one step, above 0, to first order. It is a quarter of the
    /// chain's length by default. A small value gives a path that is fine enough to animate.
    pub fn with_max_move(self, max_move: f64) -> Self {
        Self { max_move: Some(max_move), ..self }
    }

    /// Sets the largest move of a joint between two targets of a [path](Self::follow) that is no jump, above 0. It is
    /// 0.2 by default, in radians, or for a slide as a share of the chain's length.
    pub fn with_max_jump(self, max_jump: f64) -> Self {
        Self { max_jump, ..self }
    }

    /// Ends the search after `time_limit`. The result then depends on the machine's speed.
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit: Some(time_limit), ..self }
    }

    /// Allows up to `restarts` further attempts from random poses, drawn from `seed`. Without any, which is the default,
    /// the way to a solution is continuous from the start.
    pub fn with_restarts(self, restarts: usize, seed: u64) -> Self {
        Self { restarts, seed, ..self }
    }

    /// Once the target is reached, uses the arm's spare freedom to come as near to `rest_pose` as it can.
    pub fn with_rest_pose(self, rest_pose: impl Into<Vec<f64>>) -> Self {
        Self { rest_pose: Some(rest_pose.into()), ..self }
    }

    pub(super) fn check(&self, chain: &Chain, start: &[f64]) -> Result<(), IkError> {
        Range::Positive.check("position tolerance", self.position_tolerance)?;
        Range::Positive.check("angle tolerance", self.angle_tolerance)?;
        Range::Positive.check_some("max_move", self.max_move)?;
        Range::Positive.check("max_jump", self.max_jump)?;
        if let Method::DampedLeastSquares { damping } = self.method {
            Range::Positive.check("damping", damping)?;
        }
        chain.check_within_limits(start)?;
        self.rest_pose.iter().try_for_each(|rest_pose| chain.check_within_limits(rest_pose))
    }
}
