//! The whitened field of a matrix: L G R, with a [`Factor`] on each side.

use burn::prelude::*;

use super::constants::{DAMPING, GROUPS_PER_OCTAVE, LONGEST_GROUP, MEMORY, RANK};
use super::factor::{Factor, Side};
use super::product::{product, transposed_product};
use super::terms::Conditions;

#[derive(Clone, Debug)]
pub struct Whitened {
    /// Rows and columns.
    pub shape: [usize; 2],
    pub left: Factor,
    pub right: Factor,
    /// The signed sum of the gradients that the factors have not taken in yet.
    pub group: Option<Tensor<1>>,
    /// The number of gradients so far.
    pub count: u64,
    /// The decaying sum of the weights of the groups so far.
    pub weight: f64,
}

impl Whitened {
    /// Rows and columns, if a tensor with the sides `dims` is whitened: its first side longer than 1 by all the others.
    ///
    /// A thin matrix is not. Of so few directions, as in a LoRA adapter, most are noise, and whitening would give each the same weight.
    pub fn shape_for(dims: &[usize]) -> Option<[usize; 2]> {
        let mut sides = dims.iter().copied().filter(|&side| side > 1);
        let (rows, columns): (usize, usize) = (sides.next()?, sides.product());
        (rows.min(columns) > if dims.len() == 2 { RANK / 2 } else { 1 }).then_some([rows, columns])
    }

    pub fn new(shape: [usize; 2], like: &Tensor<1>) -> Self {
        let [left, right] = shape.map(|len| Factor::new(len, &like.device(), like.dtype()));
        Self { shape, left, right, group: None, count: 0, weight: 0.0 }
    }

    /// Takes in `gradient`, and gives L G R.
    pub fn advance(&mut self, at: &Conditions, gradient: Tensor<1>) -> Tensor<1> {
        self.count += 1;
        let group_len = (1 << (self.count / GROUPS_PER_OCTAVE).max(1).ilog2()).min(LONGEST_GROUP);
        // The signs, Thue and Morse's, cancel what the gradients share. So the factors damp noise and oscillation,
        // and spare a direction in which the loss keeps falling.
        let is_negative = ((self.count - 1) % group_len).count_ones() % 2 == 1;
        let group = match self.group.take() {
            Some(group) if is_negative => group - gradient.clone(),
            Some(group) => group + gradient.clone(),
            None => gradient.clone(),
        };
        if self.count.is_multiple_of(group_len) {
            self.gather(at, group.reshape(self.shape));
        } else {
            self.group = Some(group);
        }
        self.apply(gradient)
    }

    /// L X R
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        let dims = x.dims();
        self.left.apply(Side::Left, self.right.apply(Side::Right, x.reshape(self.shape))).reshape(dims)
    }

    /// Each side sees the sample after the other side has whitened it, as in KL-Shampoo.
    fn gather(&mut self, at: &Conditions, sample: Tensor<2>) {
        self.weight = MEMORY * self.weight + 1.0;
        let weight = self.weight.recip();
        // A few gradients span few directions, and say nothing of the rest.
        let early = (self.count as f64).powi(-2);

        let (squares, damping) = (sample.clone().square(), DAMPING + early);
        let [of_rows, of_columns] = [squares.clone().sum_dim(1), squares.sum_dim(0).transpose()];
        let total = of_rows.clone().sum_dim(0) + at.precision.tiny().powi(2);
        let [left_squares, left_diagonal] = self.left.next_diagonal(of_rows / total.clone(), weight, damping);
        let [right_squares, right_diagonal] = self.right.next_diagonal(of_columns / total.clone(), weight, damping);

        let x = sample * (left_diagonal.clone() / total.sqrt()) * right_diagonal.clone().transpose();
        let (mut left, mut right) = (self.left.directions.clone(), self.right.directions.clone());
        let rows = product(
            &product(&product(&x, &right.basis), &right.shrinkage().transpose()),
            &right.basis.clone().transpose(),
        ) + x.clone();
        let columns = product(&left.basis, &product(&left.shrinkage(), &transposed_product(&left.basis, &x))) + x;
        let damping = self.shape.map(|len| DAMPING + early / len as f64);
        left.gather(rows, weight, damping[0]);
        right.gather(columns.transpose(), weight, damping[1]);

        self.left = Factor::from_parts(left_squares, left_diagonal, left);
        self.right = Factor::from_parts(right_squares, right_diagonal, right);
    }
}
