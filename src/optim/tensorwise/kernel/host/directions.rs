//! The strongest directions of a covariance. `tensor/directions.rs` has the same equations, and explains their terms.

use ndarray::{Array2, ArrayView2};

use super::elements::Real;
use super::pass::{combine, flush, scale, squared_norm};
use super::product::{add_product, elements, product};
use crate::optim::tensorwise::constants::{
    BASIS_TOLERANCE, LARGEST_ROOT, LONGEST_TURN, NEGLIGIBLE, ROOT_TOLERANCE, SHORTEST_COLUMN,
};
use crate::optim::tensorwise::kernel::coefficients::stretches;

#[derive(Clone, Debug)]
pub struct Directions<T> {
    /// U
    pub basis: Array2<T>,
    /// C
    pub covariance: Array2<T>,
    /// S
    pub root: Array2<T>,
}

impl<T: Real> Directions<T> {
    /// Takes in the sample Z, scaled to ‖Z‖² = `w`. U turns by one step of subspace iteration. `damping` is added to λ.
    pub fn renewed(&self, z: ArrayView2<T>, w: f64, damping: f64) -> Self {
        let [u, c, s] = [&self.basis, &self.covariance, &self.root].map(|x| x.view());
        let (len, rank) = u.dim();
        let weight = w / (norm_of(z) + NEGLIGIBLE);
        let lambda = |c: ArrayView2<T>| (1.0 - c.diag().sum().wide()).max(0.0) / (len - rank) as f64 + damping;

        // Y = U + (I − UUᵀ)ZZᵀUS²/λ
        let zu = product(z.t(), u);
        let over_eigenvalues = product(zu.view(), times(product(s, s), weight / lambda(c)).view());
        let mut y = product(z, over_eigenvalues.view());
        add_product(y.view_mut(), u, times(product(zu.t(), over_eigenvalues.view()), -1.0).view());
        drop((zu, over_eigenvalues));
        let share = T::of((LONGEST_TURN / norm_of(y.view()).sqrt()).min(1.0));
        combine(elements(&mut y), u.as_slice().expect("it is stored by rows"), move |turn, u| turn * share + u);

        let most = 1.0 + LONGEST_TURN.powi(2);
        let gram = times(product(y.t(), y.view()), most.recip());
        let q = times(inverse_root(gram, SHORTEST_COLUMN / most, BASIS_TOLERANCE), most.sqrt().recip());
        let mut basis = product(y.view(), q.view());
        drop(y);
        flush(elements(&mut basis));
        let zu = product(z.t(), basis.view());
        let mut covariance = times(product(zu.t(), zu.view()), weight);
        add_product(covariance.view_mut(), times(product(q.view(), c), 1.0 - w).view(), q.view());
        flush(elements(&mut covariance));

        let lambda = lambda(covariance.view());
        let damped = plus_identity(covariance.clone(), (1.0 + lambda).recip(), lambda / (1.0 + lambda));
        let root = inverse_root(damped, damping / (1.0 + damping), ROOT_TOLERANCE);
        let root = times(root, (lambda / (1.0 + lambda)).sqrt());
        // Rounding or a damaged checkpoint may leave C with a negative eigenvalue, on which the iteration diverges.
        let is_good = norm_of(root.view()) < LARGEST_ROOT.powi(2) * rank as f64;
        Self { basis, covariance, root: if is_good { root } else { Array2::eye(rank) } }
    }
}

/// A^(−½) for a symmetric A with eigenvalues from `least` to 1, by the coupled Newton–Schulz iteration.
fn inverse_root<T: Real>(a: Array2<T>, least: f64, tolerance: f64) -> Array2<T> {
    let stretches = stretches(least, tolerance, T::PRECISION);
    let step = |zy: Array2<T>, stretch: f64| plus_identity(zy, -0.5 * stretch.powi(3), 1.5 * stretch);
    let mut t = step(a.clone(), stretches[0]);
    let (mut y, mut z) = (a, t.clone());
    for &stretch in &stretches[1..] {
        y = product(y.view(), t.view());
        t = step(product(z.view(), y.view()), stretch);
        z = product(t.view(), z.view());
    }
    z
}

/// ‖X‖²
fn norm_of<T: Real>(x: ArrayView2<T>) -> f64 {
    squared_norm(x.as_slice_memory_order().expect("it is a whole matrix")).wide()
}

fn times<T: Real>(mut x: Array2<T>, factor: f64) -> Array2<T> {
    scale(elements(&mut x), T::of(factor));
    x
}

/// aX + bI
pub fn plus_identity<T: Real>(x: Array2<T>, a: f64, b: f64) -> Array2<T> {
    let (mut x, b) = (times(x, a), T::of(b));
    x.diag_mut().map_inplace(|x| *x += b);
    x
}
