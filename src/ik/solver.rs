//! The solver's settings, and its search over restarts.

use std::time::{Duration, Instant};

use rand::{SeedableRng, rngs::StdRng};

use super::attempt::{Patience, Search};
use super::task::Task;
use super::{Chain, IkError, Outcome, Residual, Solution, Target, rest};
use crate::flow::{FlowConfig, Range};

/// How the joints are stepped. All methods share the Jacobian, the joint limits and the restarts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// VA-Flow along J⁺ŝ. Only steps that bring the tip closer are taken.
    VaFlow,
    /// A baseline: dθ = αJ⁺ŝ.
    Pseudoinverse,
    /// A baseline: dθ = αJᵀ(JJᵀ + λ²)⁻¹ŝ.
    DampedLeastSquares {
        /// λ, above 0, in the chain's unit of length.
        damping: f64,
    },
}

/// Finds joint values that put the tip of a [`Chain`] on a [`Target`].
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
    rho: f64,
    max_move: Option<f64>,
    time_limit: Option<Duration>,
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

    /// Moves `chain` from the joint values `start` towards `target`.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or `start` or the rest pose has the wrong length or is outside
    /// the joint limits. A target that is not reached is no error: see [`Solution::outcome`].
    pub fn solve(&self, chain: &Chain, start: &[f64], target: &Target) -> Result<Solution, IkError> {
        self.check(chain, start)?;
        let mut search = self.search(chain, start, target)?;
        let mut solution = match self.restarts {
            0 => search.attempt(start.to_vec(), Patience::Long),
            _ => self.restart(&mut search, start),
        };
        if solution.outcome == Outcome::OutOfReach {
            self.trade_off(&mut search, &mut solution);
        }
        if let (Outcome::Solved, Some(rest_pose)) = (solution.outcome, &self.rest_pose) {
            rest::relax(&mut search, &mut solution, rest_pose);
        }
        Ok(solution)
    }

    pub(super) fn search<'a>(
        &'a self,
        chain: &'a Chain,
        start: &[f64],
        target: &'a Target,
    ) -> Result<Search<'a>, IkError> {
        let task = Task::new(chain, start, target);
        let max_move = self.max_move.unwrap_or(task.scale.travel / 4.0);
        Ok(Search {
            solver: self,
            task,
            flow: FlowConfig::new().with_rho(self.rho).init(max_move)?,
            max_move,
            deadline: self.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
        })
    }

    fn restart(&self, search: &mut Search, start: &[f64]) -> Solution {
        let mut best = search.attempt(start.to_vec(), Patience::Short);
        let mut random = StdRng::seed_from_u64(self.seed);
        for attempt in 1..=self.restarts {
            if best.outcome == Outcome::Solved || search.is_out_of_time() {
                break;
            }
            let start = search.task.random_posture(start, &mut random);
            let found = Solution { attempt, ..search.attempt(start, Patience::Short) };
            if found.outcome == Outcome::Solved
                || search.task.distance(found.residual) < search.task.distance(best.residual)
            {
                best = found;
            }
        }
        if best.outcome == Outcome::Solved {
            return best;
        }
        // The best attempt was cut short, so it is followed to its end.
        let end = search.attempt(best.joints.clone(), Patience::Long);
        let mut path: Vec<Vec<f64>> = best.path.into_iter().take_while(|values| *values != best.joints).collect();
        path.extend(end.path);
        Solution { path, attempt: best.attempt, ..end }
    }

    /// The nearest pose may meet one tolerance with room to spare and miss the other. Weighing the angle
    /// by the tolerances spends that room.
    fn trade_off(&self, search: &mut Search, solution: &mut Solution) {
        let Residual { position, angle } = solution.residual;
        if search.task.angle_weight == 0.0 || (position > self.position_tolerance && angle > self.angle_tolerance) {
            return;
        }
        search.task.angle_weight = self.position_tolerance / self.angle_tolerance;
        let end = search.attempt(solution.joints.clone(), Patience::Short);
        if end.outcome == Outcome::Solved {
            solution.path.extend(end.path.into_iter().skip(1));
            (solution.outcome, solution.joints, solution.residual) = (end.outcome, end.joints, end.residual);
        }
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
