//! One continuous motion from a start towards the target.

use std::time::Instant;

use super::field::Reach;
use super::saddle;
use super::solution::{Outcome, Residual, Solution};
use super::solver::{Method, Solver};
use super::task::Task;
use crate::flow::{Flow, Status, VectorField};

/// Progress is judged over this many steps.
const WINDOW: usize = 5;
/// At this gain for each window, a thousand more steps would not remove a fifth of the distance.
const SETTLED: f64 = 1e-3;
/// A step under this share of the possible one means that J⁺ is running into a singularity.
const CRAWL: f64 = 0.1;
/// From then on the field is damped by this share of the distance, so it is J⁺ again at the target.
const DAMPING: f64 = 0.3;

/// How long an attempt bears slow progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Patience {
    /// A restart is waiting, so slow is as bad as stuck.
    Short,
    /// Go on to the nearest reachable point.
    Long,
}

/// The settings and the clock that all attempts at one target share.
pub(super) struct Search<'a> {
    pub solver: &'a Solver,
    pub task: Task<'a>,
    pub flow: Flow,
    pub max_move: f64,
    pub deadline: Option<Instant>,
}

impl Search<'_> {
    pub(super) fn is_out_of_time(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn is_solved(&self, residual: Residual) -> bool {
        residual.position <= self.solver.position_tolerance && residual.angle <= self.solver.angle_tolerance
    }

    pub(super) fn attempt(&mut self, start: Vec<f64>, patience: Patience) -> Solution {
        let residual = self.task.residual(&start);
        let mut best = Solution {
            outcome: Outcome::BudgetSpent,
            joints: start.clone(),
            residual,
            path: vec![start.clone()],
            attempt: 0,
        };
        let mut motion =
            Motion { values: start, distance: self.task.distance(residual), flow: self.flow.clone(), is_damped: false };
        // The least distance so far, after each step since the motion last changed its ways.
        let mut record = vec![motion.distance];

        best.outcome = loop {
            if self.is_solved(best.residual) {
                break Outcome::Solved;
            }
            if self.is_out_of_time() {
                break Outcome::BudgetSpent;
            }
            if best.path.len() > self.solver.max_iterations {
                break if self.is_hopeless(&record) { Outcome::OutOfReach } else { Outcome::BudgetSpent };
            }
            let is_slow = self.is_slow(&record, patience);
            if is_slow || !self.step(&mut motion) {
                // A slow crawl is not worth the search for a saddle while a restart is waiting.
                let may_be_saddle = self.solver.method == Method::VaFlow && !(is_slow && patience == Patience::Short);
                match may_be_saddle.then(|| saddle::escape(&mut self.task, &motion.values, motion.distance)).flatten() {
                    Some(nudged) => (motion.values, motion.flow) = (nudged, self.flow.clone()),
                    None => break Outcome::OutOfReach,
                }
                record.clear();
            }
            let residual = self.task.residual(&motion.values);
            motion.distance = self.task.distance(residual);
            if motion.distance < self.task.distance(best.residual) || self.is_solved(residual) {
                best.joints.clone_from(&motion.values);
                best.residual = residual;
            }
            best.path.push(motion.values.clone());
            record.push(self.task.distance(best.residual));
        };
        best
    }

    fn is_slow(&self, record: &[f64], patience: Patience) -> bool {
        // The baselines often move away before they come closer.
        let window = if self.solver.method == Method::VaFlow { WINDOW } else { 2 * WINDOW };
        let [.., now] = *record else { return false };
        let Some(before) = record.len().checked_sub(window + 1).map(|index| record[index]) else { return false };
        let possible = now.min(self.max_move);
        match (patience, self.solver.method) {
            (Patience::Short, _) => before - now < 0.05 * possible,
            (Patience::Long, Method::VaFlow) => before - now < 1e-7 * possible,
            (Patience::Long, _) => false,
        }
    }

    /// Whether more steps would not reach the target either, although they still gain a little.
    fn is_hopeless(&self, record: &[f64]) -> bool {
        let has_settled = |window: &[f64]| window[0] - window[WINDOW] < SETTLED * window[WINDOW].min(self.max_move);
        let is_beyond = self.task.scale.excess > self.solver.position_tolerance;
        self.solver.method == Method::VaFlow
            && (is_beyond || record.windows(WINDOW + 1).last().is_some_and(has_settled))
    }

    /// Moves the joints, or says that they cannot move.
    fn step(&mut self, motion: &mut Motion) -> bool {
        match self.solver.method {
            Method::VaFlow => self.flow_step(motion),
            Method::Pseudoinverse => self.plain_step(motion, 0.0),
            Method::DampedLeastSquares { damping } => self.plain_step(motion, damping),
        }
    }

    fn flow_step(&mut self, motion: &mut Motion) -> bool {
        let damping = if motion.is_damped { DAMPING * self.task.scale.gain * motion.distance } else { 0.0 };
        let mut field = Reach::new(&mut self.task, damping, self.max_move, motion.distance);
        let report = motion.flow.step(&mut field, &mut motion.values);
        let has_moved = report.status == Status::Moved;
        if !motion.is_damped && report.alpha < CRAWL * motion.distance.min(self.max_move) {
            motion.is_damped = true;
            return has_moved || self.flow_step(motion);
        }
        has_moved
    }

    /// The textbook step, dθ = αv with α the lesser of the largest move and the distance.
    fn plain_step(&mut self, motion: &mut Motion, damping: f64) -> bool {
        let mut v = vec![0.0; motion.values.len()];
        Reach::new(&mut self.task, damping, self.max_move, motion.distance).velocity(&motion.values, &mut v);
        let alpha = motion.distance.min(self.max_move);
        let mut next: Vec<f64> = motion.values.iter().zip(&v).map(|(value, v)| value + alpha * v).collect();
        self.task.chain.clamp(&mut next);
        let has_moved = next.iter().all(|value| value.is_finite())
            && next.iter().zip(&motion.values).any(|(a, b)| (a - b).abs() > 1e-13);
        if has_moved {
            motion.values = next;
        }
        has_moved
    }
}

/// Where an attempt is.
struct Motion {
    values: Vec<f64>,
    distance: f64,
    flow: Flow,
    is_damped: bool,
}
