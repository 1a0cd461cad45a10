//! One side of the whitened field: D(I + U(S − I)Uᵀ)D.

use std::iter::zip;

use ndarray::{ArrayView2, ArrayViewMut2, CowArray, Ix2};

use super::directions::{Directions, plus_identity};
use super::elements::Real;
use super::pass::{combine, flush, map};
use super::product::{add_product, elements, product};

#[derive(Clone, Debug)]
pub struct Factor<T> {
    pub scales: Scales<T>,
    pub directions: Directions<T>,
    has_idle_rows: bool,
}

#[derive(Clone, Debug)]
pub struct Scales<T> {
    /// q
    pub squares: Vec<T>,
    /// D = q^(−⅛)
    pub diagonal: Vec<T>,
}

impl<T: Real> Scales<T> {
    /// Takes in `squares`, whose sum is `total` for an average matrix, with the share `w`.
    pub fn renewed(&self, mut squares: Vec<T>, total: T, w: f64, damping: f64) -> Self {
        let [kept, share, damping] = [1.0 - w, w * squares.len() as f64, damping].map(T::of);
        combine(&mut squares, &self.squares, move |new, old| old * kept + new / total * share);
        flush(&mut squares);
        let mut diagonal = squares.clone();
        map(&mut diagonal, move |square| (square + damping).sqrt().sqrt().sqrt().recip());
        Self { squares, diagonal }
    }
}

impl<T: Real> Factor<T> {
    pub fn new(scales: Scales<T>, directions: Directions<T>) -> Self {
        Self { has_idle_rows: scales.squares.contains(&T::zero()), scales, directions }
    }

    /// U without the rows that have had no gradient lately, such as a rare word's. Those stay where they are.
    pub fn basis_in_use(&self) -> CowArray<'_, T, Ix2> {
        if !self.has_idle_rows {
            return self.directions.basis.view().into();
        }
        let (mut basis, rank) = (self.directions.basis.clone(), self.directions.basis.ncols());
        let rows = zip(elements(&mut basis).chunks_mut(rank), &self.scales.squares);
        rows.filter(|(_, square)| square.is_zero()).for_each(|(row, _)| row.fill(T::zero()));
        basis.into()
    }

    /// X ← X + U(S − I)UᵀX, for the `basis` U.
    pub fn shrink(&self, basis: ArrayView2<T>, x: ArrayViewMut2<T>) {
        let (within, shrinkage) =
            (product(basis.t(), x.view()), plus_identity(self.directions.root.clone(), 1.0, -1.0));
        // S − I goes with the smaller of its neighbours.
        if x.ncols() <= x.nrows() {
            add_product(x, basis, product(shrinkage.view(), within.view()).view());
        } else {
            add_product(x, product(basis, shrinkage.view()).view(), within.view());
        }
    }
}
