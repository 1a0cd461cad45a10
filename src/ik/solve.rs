//! Solving for one target, with restarts.

use std::time::Instant;

use rand::{SeedableRng, rngs::StdRng};

use super::attempt::{Patience, Search};
use super::chain::Chain;
use super::error::IkError;
use super::rest;
use super::solution::{Outcome, Residual, Solution};
use super::solver::Solver;
use super::target::Target;
use super::task::Task;
use crate::flow::FlowConfig;

impl Solver {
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
}
