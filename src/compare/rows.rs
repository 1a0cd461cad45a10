//! Which training rows a loss is taken over.

use burn::prelude::*;
use burn::tensor::kind::Basic;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

/// The training rows for one evaluation of the loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows<'a> {
    /// The whole training set.
    All,
    /// The rows of one mini-batch, by index.
    Batch(&'a [usize]),
}

impl Rows<'_> {
    /// These rows of `data`, along its first dimension.
    pub fn of<const D: usize, K: Basic>(self, data: &Tensor<D, K>) -> Tensor<D, K> {
        match self {
            Self::All => data.clone(),
            Self::Batch(rows) => {
                let rows: Vec<i64> = rows.iter().map(|&row| row as i64).collect();
                data.clone().select(0, Tensor::<1, Int>::from_data(rows.as_slice(), &data.device()))
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Batching {
    pub rows: usize,
    pub size: usize,
}

/// Shuffled epochs of equal batches. Rows that do not fill a batch sit out that epoch.
pub(super) struct Batches {
    order: Vec<usize>,
    size: usize,
    next: usize,
    random: StdRng,
}

impl Batches {
    pub(super) fn new(Batching { rows, size }: Batching, seed: u64) -> Self {
        // The complement keeps the order apart from weights drawn with the same seed.
        Self { order: (0..rows).collect(), size, next: rows, random: StdRng::seed_from_u64(!seed) }
    }

    pub(super) fn advance(&mut self) {
        if self.next + self.size > self.order.len() {
            self.order.shuffle(&mut self.random);
            self.next = 0;
        }
        self.next += self.size;
    }

    pub(super) fn current(&self) -> Rows<'_> {
        Rows::Batch(&self.order[self.next - self.size..self.next])
    }
}
