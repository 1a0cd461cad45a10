//! How a tensor is read: as which matrices, and with how many directions.
//!
//! The reading whose factors have the fewest rows is taken. So a convolution is its first side by all the others, and a
//! stack of experts is a stack of matrices.

use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::constants::{RANK, THIN_SIDE};

/// One or more matrices of one shape, each with its own factors. A tensor that is not whitened is one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Form {
    pub matrices: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Form {
    /// For a tensor with the sides `dims`: the reading whose factors have the fewest rows. So a convolution is its
    /// first side by all the others, and a stack of experts is a stack of matrices.
    pub fn of(field: Field, dims: &[usize]) -> Self {
        let cheapest = Self::readings(dims).min_by_key(|form| form.matrices * (form.rows + form.columns));
        let is_thin = |form: &Self| dims.len() == 2 && form.shorter_side() <= THIN_SIDE;
        cheapest.filter(|form| field == Field::Whitened && !is_thin(form)).unwrap_or(Self::flat(dims.iter().product()))
    }

    pub fn flat(len: usize) -> Self {
        Self { matrices: 1, rows: 1, columns: len }
    }

    /// Each side longer than 1 by all that follow it, in a stack of all that go before.
    pub fn readings(dims: &[usize]) -> impl Iterator<Item = Self> {
        let reading = |at: usize| Self {
            matrices: dims[..at].iter().product(),
            rows: dims[at],
            columns: dims[at + 1..].iter().product(),
        };
        (0..dims.len()).map(reading).filter(|form| form.is_whitened())
    }

    pub fn is_whitened(self) -> bool {
        self.shorter_side() > 1
    }

    pub fn shorter_side(self) -> usize {
        self.rows.min(self.columns)
    }

    /// r, on the side of length `len`. It grows only with a root of the width, since time for each element follows it.
    pub fn rank(self, len: usize) -> usize {
        (RANK * self.shorter_side() / 2).isqrt().max(RANK).min(len / 2)
    }

    /// Those of the tensor as one matrix.
    pub fn sides(self) -> [usize; 2] {
        [self.matrices * self.rows, self.columns]
    }

    pub fn len(self) -> usize {
        self.matrices * self.rows * self.columns
    }
}
