//! Leaving a pose where the field is zero but the distance is not least. A straight arm that points
//! at a nearer target is one: no joint helps at first order, yet any bend does.

use nalgebra::{DMatrix, DVector};

use super::task::Task;

const DIFFERENCE: f64 = 1e-5;
const LONGEST_NUDGE: f64 = 0.1;
const HALVINGS: i32 = 10;

/// A nearby pose that is closer than `distance`, along the direction in which the distance curves down most.
pub(super) fn escape(task: &mut Task, values: &[f64], distance: f64) -> Option<Vec<f64>> {
    let count = values.len();
    let mut downhill = |joint: usize, shift: f64| -> DVector<f64> {
        let mut shifted = values.to_vec();
        shifted[joint] += shift;
        task.linearise(&shifted);
        task.jacobian.tr_mul(&task.error)
    };
    let slope = downhill(0, 0.0);
    let columns: Vec<DVector<f64>> =
        (0..count).map(|i| (downhill(i, -DIFFERENCE) - downhill(i, DIFFERENCE)) / (2.0 * DIFFERENCE)).collect();

    let joints = task.chain.joints();
    let is_held =
        |i: usize| slope[i].abs() > DIFFERENCE * distance * task.size && joints[i].is_blocked(values[i], slope[i]);
    let hessian = DMatrix::from_fn(count, count, |i, j| {
        if is_held(i) || is_held(j) { 0.0 } else { columns[i][j].midpoint(columns[j][i]) }
    });
    let eigen = hessian.try_symmetric_eigen(f64::EPSILON, 1000)?;
    let (lowest, curvature) = eigen.eigenvalues.argmin();
    if curvature > -DIFFERENCE * distance * task.size {
        return None;
    }

    let direction = eigen.eigenvectors.column(lowest);
    let lengths = (0..HALVINGS).map(|halvings| LONGEST_NUDGE / 2f64.powi(halvings));
    lengths.flat_map(|length| [length, -length]).find_map(|length| {
        let mut nudged: Vec<f64> = values.iter().zip(&direction).map(|(value, along)| value + length * along).collect();
        task.chain.clamp(&mut nudged);
        (task.distance(task.residual(&nudged)) < distance).then_some(nudged)
    })
}
