//! The first-order move to the next target of a path, which spends an arm's spare freedom on keeping off its limits.

use super::task::Task;

/// How fast the spare freedom is used, against the move that the target needs.
const PACE: f64 = 1.0;
/// The barrier is cut off at this share of a joint's half range, so that it is finite at the limit.
const LEAST_MARGIN: f64 = 1e-3;

/// θ + Δ for the Δ that minimises ‖Δ‖²/2τ + H(θ + Δ) to second order, subject to JΔ = s.
///
/// H is a barrier at the limits, with the squared distance to `rest` if there is one. τ is in proportion to the move that
/// s needs, so the arm stands still when the target does. No joint moves by more than `longest` of its `units`.
pub(super) fn predict(task: &mut Task, values: &[f64], rest: Option<&[f64]>, units: &[f64], longest: f64) -> Vec<f64> {
    task.linearise(values);
    let mut shift = vec![0.0; values.len()];
    task.invert(&task.error, 0.0, &mut shift);
    let tau = PACE * furthest(&shift, units).1.min(longest);

    let (mut drift, mut weights) = (Vec::new(), Vec::new());
    for (index, (joint, &value)) in task.chain.joints().iter().zip(values).enumerate() {
        // H = −½ ln(1 − x²), for x from −1 to 1 between the limits.
        let (x, half) = joint.place(value).unwrap_or((0.0, f64::INFINITY));
        let (margin, unit) = ((1.0 - x * x).max(LEAST_MARGIN), units[index]);
        let (mut slope, mut curvature) = (x / margin * unit / half, (1.0 + x * x) * (unit / (margin * half)).powi(2));
        if let Some(rest) = rest {
            (slope, curvature) = (slope + (value - rest[index]) / unit, curvature + 1.0);
        }
        let freedom = 1.0 / (1.0 + tau * curvature);
        drift.push(-tau * slope * freedom * unit);
        weights.push(freedom.sqrt() * unit);
    }
    let remaining = task.error - task.twist(&drift);
    task.jacobian.column_iter_mut().zip(&weights).for_each(|(mut column, &weight)| column *= weight);
    task.invert(&remaining, 0.0, &mut shift);
    shift.iter_mut().zip(weights).zip(drift).for_each(|((shift, weight), drift)| *shift = weight * *shift + drift);

    let share = (longest / furthest(&shift, units).1).min(1.0);
    let mut next: Vec<f64> = values.iter().zip(shift).map(|(value, shift)| value + share * shift).collect();
    task.chain.clamp(&mut next);
    if next.iter().all(|value| value.is_finite()) { next } else { values.to_vec() }
}

/// The joint with the largest `shift` in its `units`, and that size.
pub(super) fn furthest(shift: &[f64], units: &[f64]) -> (usize, f64) {
    let sizes = shift.iter().zip(units).map(|(shift, unit)| shift.abs() / unit);
    sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).expect("a chain has a joint")
}
