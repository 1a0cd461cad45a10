//! One side of the whitened field: a scale for each row or column, and the strongest directions among them.

use burn::prelude::*;
use burn::tensor::DType;

use super::directions::Directions;
use super::guard::flush;
use super::product::{product, transposed_product};

/// The side of a matrix that a factor multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

/// P = D(I + U(R − I)Uᵀ)D, for the diagonal D and the [`Directions`] U and R.
#[derive(Clone, Debug)]
pub struct Factor {
    /// The running mean square of each row or column, as a column with a mean of 1.
    pub squares: Tensor<2>,
    /// D, as a column.
    pub diagonal: Tensor<2>,
    pub directions: Directions,
    /// S, A and B in P = S(I + ABᵀ), which passes over the matrix less often.
    scale: Tensor<2>,
    low_rank: [Tensor<2>; 2],
}

impl Factor {
    /// The identity for a side of `len` elements.
    pub fn new(len: usize, device: &Device, dtype: DType) -> Self {
        let squares = Tensor::zeros([len, 1], (device, dtype));
        Self::from_parts(squares.clone(), squares + 1.0, Directions::new(len, device, dtype))
    }

    pub fn from_parts(squares: Tensor<2>, diagonal: Tensor<2>, directions: Directions) -> Self {
        // A row that has had no gradient lately, such as a rare word's, stays where it is.
        let is_idle = squares.clone().equal_scalar(0.0);
        let [a, b] = [diagonal.clone().recip(), diagonal.clone()].map(|scale| scale.mask_fill(is_idle.clone(), 0.0));
        let low_rank = [product(&directions.basis, &directions.shrinkage()) * a, directions.basis.clone() * b];
        Self { scale: diagonal.clone().square(), squares, diagonal, directions, low_rank }
    }

    pub fn to_device(&self, device: &Device) -> Self {
        let Directions { basis, moments, root } = &self.directions;
        let [squares, diagonal, basis, moments, root] =
            [&self.squares, &self.diagonal, basis, moments, root].map(|part| part.clone().to_device(device));
        Self::from_parts(squares, diagonal, Directions { basis, moments, root })
    }

    /// PX, or XP.
    pub fn apply(&self, side: Side, x: Tensor<2>) -> Tensor<2> {
        let [a, b] = &self.low_rank;
        match side {
            Side::Left => (product(a, &transposed_product(b, &x)) + x) * self.scale.clone(),
            Side::Right => (product(&product(&x, b), &a.clone().transpose()) + x) * self.scale.clone().transpose(),
        }
    }

    /// The mean squares c once they have taken in `squares`, whose sum is 1, with the share `weight`; and D = c^(−⅛).
    pub fn next_diagonal(&self, squares: Tensor<2>, weight: f64, damping: f64) -> [Tensor<2>; 2] {
        let len = squares.dims()[0] as f64;
        let squares = flush(self.squares.clone() * (1.0 - weight) + squares * (weight * len));
        [squares.clone(), (squares + damping).sqrt().sqrt().sqrt().recip()]
    }
}
