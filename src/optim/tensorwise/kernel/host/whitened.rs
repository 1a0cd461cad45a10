//! The whitened field of a matrix: F₁gF₂, with a [`Factor`] on each side.

use std::iter::zip;
use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2};

use super::elements::{Elements, Real, Shared, own};
use super::factor::{Factor, Scales};
use super::pass::{add, dot, pass, vectorised};
use super::threads::{spread, threads};
use crate::optim::tensorwise::constants::{CHUNK, PASS_FOR_A_THREAD};
use crate::optim::tensorwise::kernel::coefficients::{Place, Renewal};
use crate::optim::tensorwise::kernel::form::Form;

#[derive(Clone, Debug)]
pub struct Whitened<T> {
    pub form: Form,
    /// The left and the right one of each matrix.
    pub factors: Arc<[[Factor<T>; 2]]>,
    /// The signed sum of the gradients that the factors have not taken in yet.
    pub group: Option<Shared<T>>,
    pub gradients: u64,
    pub weight: f64,
}

impl<T: Real> Whitened<T> {
    /// Takes in `gradient`, and renews the factors if that completes a group.
    pub fn learn(&mut self, gradient: &[T]) {
        self.gradients += 1;
        let Place { is_negative, is_last } = Place::of(self.gradients);
        match &mut self.group {
            Some(group) => add(own(group), if is_negative { -1.0 } else { 1.0 }, gradient),
            None => self.group = Some(Arc::new(Elements::new(gradient.to_vec()))),
        }
        if let Some(group) = self.group.take_if(|_| is_last) {
            self.renew(&mut Arc::unwrap_or_clone(group));
        }
    }

    /// x ← F₁xF₂
    pub fn apply(&self, x: &mut [T]) {
        let matrices = zip(x.chunks_mut(self.matrix_len()), self.factors.iter());
        spread(self.threads(), matrices, |(x, [left, right])| {
            scale_sides(x, &left.scales, T::one(), &right.scales);
            right.shrink(right.basis_in_use().view(), self.matrix(x).reversed_axes());
            left.shrink(left.basis_in_use().view(), self.matrix(x));
            scale_sides(x, &left.scales, T::one(), &right.scales);
        });
    }

    /// Each side sees the group's sum `x` after the other side has whitened it, as in KL-Shampoo.
    fn renew(&mut self, x: &mut [T]) {
        let Renewal { weight, w, of_scales, of_left, of_right } = Renewal::of(self.gradients, self.weight, self.form);
        let squares = spread(self.threads(), x.chunks(self.matrix_len()), |x| sums_of_squares(x, self.form.columns));
        // D evens out the matrices too, as Adam would.
        let total: f64 = squares.iter().flat_map(|[of_rows, _]| of_rows).map(|square| square.wide()).sum();
        let total = T::of(total / self.form.matrices as f64 + T::PRECISION.tiny().powi(2));

        let matrices = zip(zip(x.chunks_mut(self.matrix_len()), squares), self.factors.iter());
        let factors = spread(self.threads(), matrices, |((x, [of_rows, of_columns]), [left, right])| {
            let left_scales = left.scales.renewed(of_rows, total, w, of_scales);
            let right_scales = right.scales.renewed(of_columns, total, w, of_scales);
            scale_sides(x, &left_scales, total.sqrt().recip(), &right_scales);

            let mut for_right = self.matrix(x).to_owned();
            left.shrink(left.directions.basis.view(), for_right.view_mut());
            let new_right = right.directions.renewed(for_right.t(), w, of_right);
            drop(for_right);
            right.shrink(right.directions.basis.view(), self.matrix(x).reversed_axes());
            let new_left = left.directions.renewed(ArrayView2::from(&self.matrix(x)), w, of_left);
            [Factor::new(left_scales, new_left), Factor::new(right_scales, new_right)]
        });
        (self.factors, self.weight) = (factors.into(), weight);
    }

    fn matrix<'a>(&self, x: &'a mut [T]) -> ArrayViewMut2<'a, T> {
        ArrayViewMut2::from_shape((self.form.rows, self.form.columns), x).expect("it is one matrix")
    }

    fn matrix_len(&self) -> usize {
        self.form.rows * self.form.columns
    }

    /// Those that share the matrices.
    fn threads(&self) -> usize {
        threads(self.form.matrices.min(self.form.len() / PASS_FOR_A_THREAD))
    }
}

/// x ← `factor`·D₁xD₂
fn scale_sides<T: Real>(x: &mut [T], left: &Scales<T>, factor: T, right: &Scales<T>) {
    let (len, of_columns) = (x.len(), right.diagonal.as_slice());
    let rows = CHUNK.div_ceil(of_columns.len());
    let chunks = zip(x.chunks_mut(rows * of_columns.len()), left.diagonal.chunks(rows));
    pass(
        len,
        chunks,
        #[inline(always)]
        |(x, of_rows)| {
            for (row, &of_row) in zip(x.chunks_exact_mut(of_columns.len()), of_rows) {
                let of_row = of_row * factor;
                zip(row, of_columns).for_each(|(x, &of_column)| *x = *x * of_row * of_column);
            }
            []
        },
    );
}

/// Those of each row, and of each column.
fn sums_of_squares<T: Real>(x: &[T], columns: usize) -> [Vec<T>; 2] {
    let (mut of_rows, mut of_columns) = (vec![T::zero(); x.len() / columns], vec![T::zero(); columns]);
    vectorised(
        #[inline(always)]
        || {
            for (row, of_row) in zip(x.chunks_exact(columns), &mut of_rows) {
                *of_row = T::of(dot(row, row));
                zip(&mut of_columns, row).for_each(|(sum, &x)| *sum += x * x);
            }
        },
    );
    [of_rows, of_columns]
}
