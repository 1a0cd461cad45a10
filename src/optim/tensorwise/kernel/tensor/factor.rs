//! One side of the whitened field: a scale for each row or column, and the strongest directions among them.

use super::directions::Directions;
use super::ops::{Stacked, flush, identity, product, transposed_product};

/// D(I + U(S − I)Uᵀ)D, for the diagonal D and the [`Directions`] U and S.
#[derive(Clone, Debug)]
pub struct Factor {
    pub scales: Scales,
    pub directions: Directions,
    /// The factor is also D² + B(S − I)Bᵀ with B = DU, which passes over the matrix less often.
    d_squared: Stacked,
    /// The D of B. On a narrow matrix B is as large as the matrix, so it is not kept.
    d_in_use: Stacked,
    /// S − I
    shrinkage: Stacked,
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
        let d_in_use = d.clone().mask_fill(is_idle, 0.0);
        let shrinkage = directions.root.clone() - identity(&directions.root);
        Self { d_squared: d.square(), d_in_use, shrinkage, scales, directions }
    }

    pub fn on_the_left(&self, x: Stacked) -> Stacked {
        self.within_on_the_left(&self.b(), &x) + x * self.d_squared.clone()
    }

    pub fn on_the_right(&self, x: Stacked) -> Stacked {
        self.within_on_the_right(&self.b(), &x) + x * self.d_squared.clone().transpose()
    }

    /// B(S − I)Bᵀx, for the basis B or U.
    pub fn within_on_the_left(&self, basis: &Stacked, x: &Stacked) -> Stacked {
        product(basis, &product(&self.shrinkage, &transposed_product(basis, x)))
    }

    /// xB(S − I)Bᵀ
    pub fn within_on_the_right(&self, basis: &Stacked, x: &Stacked) -> Stacked {
        let within = product(&product(x, basis), &self.shrinkage.clone().transpose());
        product(&within, &basis.clone().transpose())
    }

    pub fn tensors(&mut self) -> [&mut Stacked; 8] {
        let Self { scales: Scales { squares, diagonal }, directions, d_squared, d_in_use, shrinkage } = self;
        let Directions { basis, covariance, root } = directions;
        [squares, diagonal, basis, covariance, root, d_squared, d_in_use, shrinkage]
    }

    fn b(&self) -> Stacked {
        self.directions.basis.clone() * self.d_in_use.clone()
    }
}
