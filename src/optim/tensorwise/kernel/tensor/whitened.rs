//! The whitened field of a matrix: F₁gF₂, with a [`Factor`] on each side.

use burn::prelude::*;
use burn::tensor::DType;

use super::factor::Factor;
use super::ops::{Stacked, added, total};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::kernel::coefficients::{Place, Renewal};
use crate::optim::tensorwise::kernel::form::Form;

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
        let Place { is_negative, is_last } = Place::of(self.gradients);
        let group = match self.group.take() {
            Some(group) if is_negative => group - gradient,
            group => added(group, gradient),
        };
        if is_last {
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
        let Renewal { weight, w, of_scales, of_left, of_right } = Renewal::of(self.gradients, self.weight, self.form);
        self.weight = weight;

        let squares = x.clone().square();
        let [of_rows, of_columns] = [squares.clone().sum_dim(2), squares.sum_dim(1).transpose()];
        let total = self.shared_total(of_rows.clone()) + Precision::of(x.dtype()).tiny().powi(2);
        let left_scales = self.left.scales.renewed(of_rows / total.clone(), w, of_scales);
        let right_scales = self.right.scales.renewed(of_columns / total.clone(), w, of_scales);

        let x = x * (left_scales.diagonal.clone() / total.sqrt()) * right_scales.diagonal.clone().transpose();
        let (left, right) = (&self.left.directions, &self.right.directions);
        // One side at a time, since each sample is as large as the matrix.
        let for_right = self.left.within_on_the_left(&left.basis, &x) + x.clone();
        let new_right = right.renewed(for_right.transpose(), w, of_right);
        let for_left = self.right.within_on_the_right(&right.basis, &x) + x;
        let new_left = left.renewed(for_left, w, of_left);

        (self.left, self.right) = (Factor::new(left_scales, new_left), Factor::new(right_scales, new_right));
    }
}
