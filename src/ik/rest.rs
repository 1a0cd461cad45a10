//! The secondary goal: among the poses that reach the target, one near a rest pose.

use super::attempt::{Patience, Search};
use super::solution::{Outcome, Solution};
use super::task::Task;

/// The longest slide of any joint before the tip is put back on the target.
const LONGEST_SLIDE: f64 = 0.1;
const SHORTEST_SLIDE: f64 = 1e-6;

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// Slides a solved pose through the null space of J towards `rest`. Every pose that it adds to the
/// path is on the target too.
pub(super) fn relax(search: &mut Search, solution: &mut Solution, rest: &[f64]) {
    let mut longest = LONGEST_SLIDE;
    let mut slide = vec![0.0; rest.len()];
    for _ in 0..search.solver.max_iterations {
        let values = &solution.joints;
        search.task.linearise(values);
        // (1 − J⁺J)(rest − θ)
        search.task.within_limits(values, &mut slide, |task: &Task, slide: &mut [f64]| {
            let pull: Vec<f64> =
                (0..rest.len()).map(|i| if task.pinned[i] { 0.0 } else { rest[i] - values[i] }).collect();
            task.invert(&task.twist(&pull), 0.0, slide);
            slide.iter_mut().zip(pull).for_each(|(slide, pull)| *slide = pull - *slide);
        });
        let length = slide.iter().fold(0.0, |length: f64, slide| length.max(slide.abs()));
        if length.min(longest) < SHORTEST_SLIDE || search.is_out_of_time() {
            return;
        }
        let share = (longest / length).min(1.0);
        let mut slid: Vec<f64> = values.iter().zip(&slide).map(|(value, slide)| value + share * slide).collect();
        search.task.chain.clamp(&mut slid);

        let back = search.attempt(slid, Patience::Short);
        let squared_slide: f64 = slide.iter().map(|slide| slide.powi(2)).sum();
        let is_nearby = squared_distance(&back.joints, values) <= 4.0 * squared_slide * share * share;
        if back.outcome == Outcome::Solved
            && is_nearby
            && squared_distance(&back.joints, rest) < squared_distance(values, rest)
        {
            solution.path.push(back.joints.clone());
            (solution.joints, solution.residual) = (back.joints, back.residual);
        } else {
            longest = share * length / 2.0;
        }
    }
}
