//! v = J⁺ŝ as a [`VectorField`].

use nalgebra::Vector6;

use super::joint::Motion;
use super::task::Task;
use crate::flow::VectorField;

/// The largest turn of a joint in one step, to first order. Beside a singularity J⁺ can be huge
/// without bending, and then n* alone does not hold it back.
const MAX_TURN: f64 = 0.5;

/// The field for one step.
pub(super) struct Reach<'a, 'b> {
    task: &'a mut Task<'b>,
    damping: f64,
    max_move: f64,
    /// The distance before the step, which no step may exceed.
    distance: f64,
    is_at_start: bool,
}

impl<'a, 'b> Reach<'a, 'b> {
    pub(super) fn new(task: &'a mut Task<'b>, damping: f64, max_move: f64, distance: f64) -> Self {
        Self { task, damping, max_move, distance, is_at_start: true }
    }
}

impl VectorField for Reach<'_, '_> {
    fn velocity(&mut self, theta: &[f64], v: &mut [f64]) {
        self.task.linearise(theta);
        let heading = self.task.error.try_normalize(0.0).unwrap_or_else(Vector6::zeros);
        let speeds_of = |task: &Task, v: &mut [f64]| task.invert(&heading, self.damping, v);
        // The probe keeps the pinned joints of the start, or a limit would pass for acceleration.
        if std::mem::take(&mut self.is_at_start) {
            self.task.within_limits(theta, v, speeds_of);
        } else {
            speeds_of(self.task, v);
        }
    }

    /// The paper's two caps, the largest move of the tip and the distance that remains, and [`MAX_TURN`].
    fn max_alpha(&mut self, _theta: &[f64], v: &[f64]) -> f64 {
        let twist = self.task.twist(v);
        let speed = twist.norm();
        if speed == 0.0 {
            return 0.0;
        }
        let remaining = self.task.error.dot(&twist) / speed;
        let turning = self.task.chain.segments().iter().filter(|segment| segment.joint.motion == Motion::Turn);
        let turn_speeds = turning.map(|segment| (segment.coupling.multiplier * v[segment.driver]).abs());
        turn_speeds.map(|turn_speed| MAX_TURN / turn_speed).fold(self.max_move.min(remaining) / speed, f64::min)
    }

    fn admit(&mut self, candidate: &mut [f64]) -> bool {
        self.task.chain.clamp(candidate);
        self.task.distance(self.task.residual(candidate)) < self.distance
    }
}
