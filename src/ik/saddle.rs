//! Leaving a pose where the field is zero but the distance is not least. A straight arm that points
//! at a nearer target is one: no joint helps at first order, yet any bend does.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::task::Task;

const DIFFERENCE: f64 = 1e-5;
const LONGEST_NUDGE: f64 = 0.1;
const HALVINGS: i32 = 10;
/// The Hessian is sampled along this many directions at most, which keeps the search O(N).
const DIRECTIONS: usize = 24;

/// A nearby pose that is closer than `distance`, along the direction in which the distance curves down most.
pub(super) fn escape(task: &mut Task, values: &[f64], distance: f64) -> Option<Vec<f64>> {
    let (chain, noticeable) = (task.chain, DIFFERENCE * distance * task.scale.size);
    let mut downhill = |values: DVector<f64>| -> DVector<f64> {
        task.linearise(values.as_slice());
        task.jacobian.tr_mul(&task.error)
    };
    let theta = DVector::from_column_slice(values);
    let slope = downhill(theta.clone());
    let is_held = |i: usize| slope[i].abs() > noticeable && chain.joints()[i].is_blocked(values[i], slope[i]);
    let free = DVector::from_fn(values.len(), |i, _| if is_held(i) { 0.0 } else { 1.0 });

    let mut random = StdRng::seed_from_u64(0);
    let first = free.map(|free| free * random.random_range(-1.0..1.0));
    let (curvature, direction) = lowest_eigenpair(first, |x| {
        ((downhill(&theta - x * DIFFERENCE) - downhill(&theta + x * DIFFERENCE)) / (2.0 * DIFFERENCE))
            .component_mul(&free)
    })?;
    if curvature > -noticeable {
        return None;
    }

    let lengths = (0..HALVINGS).map(|halvings| LONGEST_NUDGE / 2f64.powi(halvings));
    lengths.flat_map(|length| [length, -length]).find_map(|length| {
        let mut nudged: Vec<f64> = values.iter().zip(&direction).map(|(value, along)| value + length * along).collect();
        chain.clamp(&mut nudged);
        (task.distance(task.residual(&nudged)) < distance).then_some(nudged)
    })
}

/// Lanczos' method from `first`, for the symmetric matrix that `multiply` applies. It is exact up to [`DIRECTIONS`] rows.
fn lowest_eigenpair(
    first: DVector<f64>,
    mut multiply: impl FnMut(&DVector<f64>) -> DVector<f64>,
) -> Option<(f64, DVector<f64>)> {
    let (mut basis, mut products): (Vec<DVector<f64>>, Vec<DVector<f64>>) = (Vec::new(), Vec::new());
    let mut next = first;
    while basis.len() < DIRECTIONS.min(next.len()) {
        let least = 1e-9 * next.norm();
        // The second pass removes what rounding has left of the first.
        for earlier in basis.iter().chain(&basis) {
            next.axpy(-earlier.dot(&next), earlier, 1.0);
        }
        let Some(unit) = next.try_normalize(least) else { break };
        next = multiply(&unit);
        basis.push(unit);
        products.push(next.clone());
    }
    if basis.is_empty() {
        return None;
    }
    let projected = DMatrix::from_fn(basis.len(), basis.len(), |i, j| {
        basis[i].dot(&products[j]).midpoint(basis[j].dot(&products[i]))
    });
    let eigen = projected.try_symmetric_eigen(f64::EPSILON, 1000)?;
    let (lowest, value) = eigen.eigenvalues.argmin();
    Some((value, DMatrix::from_columns(&basis) * eigen.eigenvectors.column(lowest)))
}
