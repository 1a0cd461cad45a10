//! One side of the whitened field: a scale for each row or column, and the strongest directions among them.

use super::directions::Directions;
use super::ops::{Stacked, flush, product, transposed_product};

/// D(I + U(S − I)Uᵀ)D, for the diagonal D and the [`Directions`] U and S.
#[derive(Clone, Debug)]
pub struct Factor {
    pub scales: Scales,
    pub directions: Directions,
    /// The factor is also D²(I + ABᵀ), which passes over the matrix less often.
    d_squared: Stacked,
    a: Stacked,
    b: Stacked,
}

/// Both are columns.
#[derive(Clone, Debug)]
pub struct Scales {
    /// q: the running mean square of each row or column. Their mean over the tensor is 1.
    pub squares: Stacked,
    /// D = q^(−⅛)
    pub diagonal: Stacked,
}

impl Scales {
    /// Takes in `squares`, whose sum is 1 for an average matrix, with the share `w`.
    pub fn renewed(&self, squares: Stacked, w: f64, damping: f64) -> Self {
        let len = squares.dims()[1] as f64;
        let squares = flush(self.squares.clone() * (1.0 - w) + squares * (w * len));
        Self { diagonal: (squares.clone() + damping).sqrt().sqrt().sqrt().recip(), squares }
    }
}

impl Factor {
    /// The identity, for a stack of columns of zeros.
    pub fn identity(zeros: Stacked, rank: usize) -> Self {
        let directions = Directions::new(&zeros, rank);
        Self::new(Scales { diagonal: zeros.clone() + 1.0, squares: zeros }, directions)
    }

    pub fn new(scales: Scales, directions: Directions) -> Self {
        // A row that has had no gradient lately, such as a rare word's, stays where it is.
        let (d, is_idle) = (scales.diagonal.clone(), scales.squares.clone().equal_scalar(0.0));
        let [of_a, of_b] = [d.clone().recip(), d.clone()].map(|scale| scale.mask_fill(is_idle.clone(), 0.0));
        let d_squared = d.square();
        let a = product(&directions.basis, &directions.shrinkage()) * of_a;
        Self { b: directions.basis.clone() * of_b, a, d_squared, scales, directions }
    }

    pub fn on_the_left(&self, x: Stacked) -> Stacked {
        (product(&self.a, &transposed_product(&self.b, &x)) + x) * self.d_squared.clone()
    }

    pub fn on_the_right(&self, x: Stacked) -> Stacked {
        let d_squared = self.d_squared.clone().transpose();
        (product(&product(&x, &self.b), &self.a.clone().transpose()) + x) * d_squared
    }

    pub fn tensors(&mut self) -> [&mut Stacked; 8] {
        let Self { scales: Scales { squares, diagonal }, directions, d_squared, a, b } = self;
        [squares, diagonal, &mut directions.basis, &mut directions.covariance, &mut directions.root, d_squared, a, b]
    }
}
