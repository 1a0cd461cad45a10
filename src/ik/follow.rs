//! Following a sequence of targets on one branch, and choosing that branch.

use std::cmp::Reverse;
use std::f64::consts::TAU;

use rand::{SeedableRng, rngs::StdRng};

use super::attempt::Patience;
use super::chain::Chain;
use super::error::IkError;
use super::joint::Motion;
use super::predictor::{furthest, predict};
use super::solution::{Outcome, Solution};
use super::solver::Solver;
use super::target::Target;
use super::task::Task;
use super::waypoint::{Cause, Obstacle, Waypoint};

/// The first postures that are tried for a stretch of the path, unless the solver has more restarts.
const POSTURES: usize = 64;
/// The longest first-order move of a joint, in radians. VA-Flow does the rest.
const LONGEST_PREDICTION: f64 = 0.2;
/// Joints that move this many times as far as the target does are beside a singularity.
const SINGULAR_GAIN: f64 = 5.0;

impl Solver {
    /// Follows `targets` in their order. Each waypoint continues from the one before and stays on its branch, no joint
    /// is wrapped, and an arm with spare freedom uses it to keep off its limits and near the rest pose, if one is set.
    ///
    /// With a `start`, the arm goes from there to the first target. Without, the first posture is chosen so that the
    /// whole path fits, or else as much of it as can. Where no smooth motion exists, the waypoint has an [`Obstacle`] and
    /// is not [`Outcome::Solved`], and the rest is followed from the posture that gets furthest.
    ///
    /// ```
    /// use burn_vaflow::ik::{Chain, Outcome, Solver, Target};
    ///
    /// let arm = Chain::planar(&[1.0, 1.0])?;
    /// let on_circle = |angle: f64| Target::position([1.5 * angle.cos(), 1.5 * angle.sin(), 0.0]);
    /// let targets = (0..200).map(|row| on_circle(0.05 * row as f64)).collect::<Result<Vec<_>, _>>()?;
    /// let path = Solver::new().follow(&arm, None, &targets)?;
    /// assert!(path.iter().all(|waypoint| waypoint.outcome == Outcome::Solved));
    /// # Ok::<(), burn_vaflow::ik::IkError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`solve`](Self::solve).
    pub fn follow(&self, chain: &Chain, start: Option<&[f64]>, targets: &[Target]) -> Result<Vec<Waypoint>, IkError> {
        let from = start.map_or_else(|| self.rest_pose.clone().unwrap_or_else(|| chain.mid_range()), <[f64]>::to_vec);
        self.check(chain, &from)?;
        let Some(first) = targets.first() else { return Ok(Vec::new()) };
        let mut local = self.clone();
        (local.restarts, local.rest_pose) = (0, None);
        let follower = Follower { solver: self, local, chain, units: Task::new(chain, &from, first).units() };

        let mut path: Vec<Waypoint> = Vec::with_capacity(targets.len());
        // The end of the continuous motion towards the first target that is not in `path` yet.
        let mut nearest = follower.local.solve(chain, &from, first)?;
        loop {
            let (ahead, before) = (&targets[path.len()..], path.last().map_or(&from, |last| &last.joints));
            let is_free = path.is_empty() && start.is_none();
            let stretch = if nearest.outcome == Outcome::Solved && !is_free {
                follower.track(nearest, ahead)?
            } else if let Some(mut stretch) = follower.best_stretch(before, ahead)? {
                let first = &mut stretch.waypoints[0];
                if !is_free && let Some(obstacle) = follower.obstacle(before, &first.joints, &ahead[0]) {
                    (first.outcome, first.obstacle) =
                        (Outcome::Jumped, follower.limit(&nearest.joints).or(Some(obstacle)));
                }
                stretch
            } else {
                let jump = path.last().and_then(|_| follower.obstacle(before, &nearest.joints, &ahead[0]));
                let obstacle = follower.limit(&nearest.joints).or(jump);
                follower.extend(vec![Waypoint::new(nearest, obstacle)], ahead)?
            };
            path.extend(stretch.waypoints);
            match stretch.stall {
                Some(stall) => nearest = stall,
                None => return Ok(path),
            }
        }
    }
}

struct Follower<'a> {
    solver: &'a Solver,
    /// The same without restarts or a rest pose, so that its motion is continuous.
    local: Solver,
    chain: &'a Chain,
    units: Vec<f64>,
}

/// Waypoints on one branch.
struct Stretch {
    waypoints: Vec<Waypoint>,
    /// How the motion to the next target ended, if there is one.
    stall: Option<Solution>,
}

impl Stretch {
    fn jumps(&self) -> usize {
        self.waypoints.iter().filter(|waypoint| waypoint.obstacle.is_some()).count()
    }
}

impl Follower<'_> {
    /// The stretch through the most `targets` with the fewest jumps, from postures near `near` and from random ones.
    fn best_stretch(&self, near: &[f64], targets: &[Target]) -> Result<Option<Stretch>, IkError> {
        let mut search = self.local.search(self.chain, near, &targets[0])?;
        if search.task.scale.excess > self.solver.position_tolerance {
            return Ok(None);
        }
        let mut random = StdRng::seed_from_u64(self.solver.seed);
        let score = |stretch: &Stretch| (stretch.waypoints.len(), Reverse(stretch.jumps()));
        let (mut best, mut guess, mut tried) = (None::<Stretch>, near.to_vec(), 0);
        for attempt in 0..=self.solver.restarts.max(2 * POSTURES) {
            let first = search.attempt(guess, if attempt == 0 { Patience::Long } else { Patience::Short });
            guess = search.task.random_posture(near, &mut random);
            if first.outcome != Outcome::Solved {
                continue;
            }
            let stretch = self.track(first, targets)?;
            if stretch.stall.is_none() && stretch.jumps() == 0 {
                return Ok(Some(stretch));
            }
            let is_best = best.as_ref().is_none_or(|best| score(&stretch) > score(best));
            if is_best {
                guess = self.unwound(&stretch).unwrap_or(guess);
                best = Some(stretch);
            }
            tried += 1;
            if tried == POSTURES {
                break;
            }
        }
        Ok(best)
    }

    /// The first posture of `stretch`, a whole turn further from the limit that has ended it.
    fn unwound(&self, stretch: &Stretch) -> Option<Vec<f64>> {
        let stall = &stretch.stall.as_ref()?.joints;
        let index = self.limit(stall)?.joint;
        let (joint, mut values) = (&self.chain.joints()[index], stretch.waypoints[0].joints.clone());
        values[index] -= TAU.copysign(joint.place(stall[index])?.0);
        (joint.motion == Motion::Turn && joint.limits().contains(&values[index])).then_some(values)
    }

    /// Follows `targets` from `first`, which is on the first of them.
    fn track(&self, first: Solution, targets: &[Target]) -> Result<Stretch, IkError> {
        let first = match self.solver.rest_pose {
            Some(_) => self.solver.solve(self.chain, &first.joints, &targets[0])?,
            None => first,
        };
        self.extend(vec![Waypoint::new(first, None)], targets)
    }

    /// Adds to `waypoints`, which are those of the first `targets`, until a target cannot be reached continuously.
    fn extend(&self, mut waypoints: Vec<Waypoint>, targets: &[Target]) -> Result<Stretch, IkError> {
        for target in &targets[waypoints.len()..] {
            let (last, earlier) = waypoints.split_last().expect("a stretch has a first waypoint");
            let earlier = earlier.last().filter(|earlier| earlier.is_on_target() && last.outcome == Outcome::Solved);
            let next = self.step(earlier.map(|earlier| &earlier.joints[..]), &last.joints, target)?;
            if next.outcome != Outcome::Solved {
                return Ok(Stretch { waypoints, stall: Some(next) });
            }
            let obstacle = self.obstacle(&last.joints, &next.joints, target);
            waypoints.push(Waypoint::new(next, obstacle));
        }
        Ok(Stretch { waypoints, stall: None })
    }

    /// The motion from `here` to `target`. `earlier` is the posture before `here`.
    fn step(&self, earlier: Option<&[f64]>, here: &[f64], target: &Target) -> Result<Solution, IkError> {
        let (task, rest) = (&mut Task::new(self.chain, here, target), self.solver.rest_pose.as_deref());
        let mut best =
            self.local.solve(self.chain, &predict(task, here, rest, &self.units, LONGEST_PREDICTION), target)?;
        let cost = |end: &Solution| (end.outcome != Outcome::Solved, self.largest_move(here, &end.joints).1);
        // At a singularity J⁺ says nothing, but the last move goes straight through it.
        let straight_on = earlier.map(|earlier| here.iter().zip(earlier).map(|(here, earlier)| 2.0 * here - earlier));
        for mut guess in straight_on.map(Vec::from_iter).into_iter().chain([here.to_vec()]) {
            if cost(&best) <= (false, self.solver.max_jump) {
                break;
            }
            self.chain.clamp(&mut guess);
            let other = self.local.solve(self.chain, &guess, target)?;
            if cost(&other) < cost(&best) {
                best = other;
            }
        }
        Ok(best)
    }

    fn largest_move(&self, from: &[f64], to: &[f64]) -> (usize, f64) {
        furthest(&Vec::from_iter(from.iter().zip(to).map(|(from, to)| to - from)), &self.units)
    }

    /// Why the move `from` one posture `to` the next, which is for `target`, is a jump, if it is one.
    fn obstacle(&self, from: &[f64], to: &[f64], target: &Target) -> Option<Obstacle> {
        let (joint, size) = self.largest_move(from, to);
        if size <= self.solver.max_jump {
            return None;
        }
        let task = Task::new(self.chain, from, target);
        let gap = task.residual(from);
        let cause = if size > SINGULAR_GAIN * gap.angle.max(gap.position / task.scale.size) {
            Cause::Singularity
        } else {
            Cause::Gap
        };
        self.limit(to).filter(|_| cause == Cause::Singularity).or(Some(Obstacle { joint, cause }))
    }

    /// The first joint that stands at a limit, of those that can move.
    fn limit(&self, values: &[f64]) -> Option<Obstacle> {
        let mut places = self.chain.joints().iter().zip(values).map(|(joint, &value)| joint.place(value));
        let joint = places.position(|place| place.is_some_and(|(x, _)| x.abs() > 1.0 - 1e-9))?;
        Some(Obstacle { joint, cause: Cause::Limit })
    }
}
