//! The whitened field of a matrix: F₁gF₂, with a [`Factor`] on each side.

use burn::prelude::*;
use burn::tensor::DType;

use super::factor::Factor;
use super::form::Form;
use super::ops::{Stacked, added, total};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::constants::{DAMPING, GROUPS_PER_OCTAVE, LONGEST_GROUP, MEMORY};

#[derive(Clone, Debug)]
pub struct Whitened {
    pub form: Form,
    /// The factors are stacked by matrix, where all else is stacked by tensor.
    pub left: Factor,
    pub right: Factor,
    /// The signed sum of the gradients that the factors have not taken in yet.
    pub group: Option<Stacked>,
    /// t: the number of gradients so far.
    pub gradients: u64,
    /// The decaying sum of the weights of the groups so far.
    pub weight: f64,
}

impl Whitened {
    pub fn new(count: usize, form: Form, device: &Device, dtype: DType) -> Self {
        let zeros = |len: usize| Tensor::zeros([count * form.matrices, len, 1], (device, dtype));
        let [left, right] = [form.rows, form.columns].map(|len| Factor::identity(zeros(len), form.rank(len)));
        Self { form, left, right, group: None, gradients: 0, weight: 0.0 }
    }

    /// Takes in `gradient`, and renews the factors if that completes a group.
    pub fn learn(&mut self, gradient: Stacked) {
        self.gradients += 1;
        let group_len = (1 << (self.gradients / GROUPS_PER_OCTAVE).max(1).ilog2()).min(LONGEST_GROUP);
        // The signs, Rudin and Shapiro's, favour no frequency. So what the gradients share, or swing by, counts as much
        // as their noise. If the factors spared it, its steps would be the longest, and an adversary would run away.
        let index = (self.gradients - 1) % group_len;
        let is_negative = (index & (index >> 1)).count_ones() % 2 == 1;
        let group = match self.group.take() {
            Some(group) if is_negative => group - gradient,
            group => added(group, gradient),
        };
        if self.gradients.is_multiple_of(group_len) {
            self.renew(self.by_matrix(group));
        } else {
            self.group = Some(group);
        }
    }

    /// F₁xF₂
    pub fn apply(&self, x: Stacked) -> Stacked {
        let dims = x.dims();
        self.left.on_the_left(self.right.on_the_right(self.by_matrix(x))).reshape(dims)
    }

    fn by_matrix(&self, x: Stacked) -> Stacked {
        let (Form { matrices, rows, columns }, [count, ..]) = (self.form, x.dims());
        x.reshape([count * matrices, rows, columns])
    }

    /// For each matrix, the mean sum of `of_rows` in its tensor. So D evens out the matrices too, as Adam would.
    fn shared_total(&self, of_rows: Stacked) -> Stacked {
        let (matrices, [all, rows, _]) = (self.form.matrices, of_rows.dims());
        if matrices == 1 {
            return of_rows.sum_dim(1);
        }
        let mean = total(of_rows.reshape([all / matrices, 1, matrices * rows])) / matrices as f64;
        mean.repeat_dim(1, matrices).reshape([all, 1, 1])
    }

    /// Each side sees the group's sum `x` after the other side has whitened it, as in KL-Shampoo.
    fn renew(&mut self, x: Stacked) {
        self.weight = MEMORY * self.weight + 1.0;
        let (w, [_, rows, columns]) = (self.weight.recip(), x.dims());
        // A few gradients span few directions, and say nothing of the rest.
        let early = (self.gradients as f64).powi(-2);

        let squares = x.clone().square();
        let [of_rows, of_columns] = [squares.clone().sum_dim(2), squares.sum_dim(1).transpose()];
        let total = self.shared_total(of_rows.clone()) + Precision::of(x.dtype()).tiny().powi(2);
        let left_scales = self.left.scales.renewed(of_rows / total.clone(), w, DAMPING + early);
        let right_scales = self.right.scales.renewed(of_columns / total.clone(), w, DAMPING + early);

        let x = x * (left_scales.diagonal.clone() / total.sqrt()) * right_scales.diagonal.clone().transpose();
        let (left, right) = (&self.left.directions, &self.right.directions);
        // One side at a time, since each sample is as large as the matrix.
        let for_right = self.left.within_on_the_left(&left.basis, &x) + x.clone();
        let new_right = right.renewed(for_right.transpose(), w, DAMPING + early / columns as f64);
        let for_left = self.right.within_on_the_right(&right.basis, &x) + x;
        let new_left = left.renewed(for_left, w, DAMPING + early / rows as f64);

        (self.left, self.right) = (Factor::new(left_scales, new_left), Factor::new(right_scales, new_right));
    }
}
