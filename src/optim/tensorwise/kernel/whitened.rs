//! The whitened field of a matrix: F₁gF₂, with a [`Factor`] on each side.

use burn::prelude::*;
use burn::tensor::DType;

use super::factor::Factor;
use super::ops::{Stacked, added, product, transposed_product};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::constants::{DAMPING, GROUPS_PER_OCTAVE, LONGEST_GROUP, MEMORY, THIN_SIDE};

#[derive(Clone, Debug)]
pub struct Whitened {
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
    /// Rows and columns, if a tensor with the sides `dims` is whitened: its first side longer than 1 by all the others.
    pub fn shape_for(dims: &[usize]) -> Option<[usize; 2]> {
        let mut sides = dims.iter().copied().filter(|&side| side > 1);
        let (rows, columns): (usize, usize) = (sides.next()?, sides.product());
        (rows.min(columns) > if dims.len() == 2 { THIN_SIDE } else { 1 }).then_some([rows, columns])
    }

    pub fn new(count: usize, shape: [usize; 2], device: &Device, dtype: DType) -> Self {
        let [left, right] = shape.map(|len| Factor::identity(Tensor::zeros([count, len, 1], (device, dtype))));
        Self { left, right, group: None, gradients: 0, weight: 0.0 }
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
            self.renew(group);
        } else {
            self.group = Some(group);
        }
    }

    /// F₁xF₂
    pub fn apply(&self, x: Stacked) -> Stacked {
        self.left.on_the_left(self.right.on_the_right(x))
    }

    /// Each side sees the group's sum `x` after the other side has whitened it, as in KL-Shampoo.
    fn renew(&mut self, x: Stacked) {
        self.weight = MEMORY * self.weight + 1.0;
        let (w, [_, rows, columns]) = (self.weight.recip(), x.dims());
        // A few gradients span few directions, and say nothing of the rest.
        let early = (self.gradients as f64).powi(-2);

        let squares = x.clone().square();
        let [of_rows, of_columns] = [squares.clone().sum_dim(2), squares.sum_dim(1).transpose()];
        let total = of_rows.clone().sum_dim(1) + Precision::of(x.dtype()).tiny().powi(2);
        let left_scales = self.left.scales.renewed(of_rows / total.clone(), w, DAMPING + early);
        let right_scales = self.right.scales.renewed(of_columns / total.clone(), w, DAMPING + early);

        let x = x * (left_scales.diagonal.clone() / total.sqrt()) * right_scales.diagonal.clone().transpose();
        let (left, right) = (&self.left.directions, &self.right.directions);
        let within_right = product(&product(&x, &right.basis), &right.shrinkage().transpose());
        let for_left = product(&within_right, &right.basis.clone().transpose()) + x.clone();
        let for_right = product(&left.basis, &product(&left.shrinkage(), &transposed_product(&left.basis, &x))) + x;
        let left = left.renewed(for_left, w, DAMPING + early / rows as f64);
        let right = right.renewed(for_right.transpose(), w, DAMPING + early / columns as f64);

        (self.left, self.right) = (Factor::new(left_scales, left), Factor::new(right_scales, right));
    }
}
