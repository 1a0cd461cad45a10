//! One block-diagonal Kronecker factor: the covariance of a matrix's rows or columns, and its inverse root.

use burn::prelude::*;
use burn::tensor::DType;

use super::guard::flush;

/// The longest side of a block. Time and memory for each element of a matrix grow with it.
const BLOCK: usize = 64;
/// A gradient gives as many samples of a block as the matrix's other side is long. So a block is at
/// most twice that long, but may always be this long.
const SMALL_BLOCK: usize = 16;
/// The decay of the covariance, for each sample.
const DECAY: f64 = 0.9;

/// The side of a matrix that a factor multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

/// Both tensors are stacks of square blocks, which together may be a little longer than the side.
#[derive(Clone, Debug)]
pub struct Factor {
    pub side: Side,
    /// The matrix's rows and columns.
    pub shape: [usize; 2],
    pub covariance: Tensor<3>,
    pub root: Tensor<3>,
}

impl Factor {
    /// The identity for one side of a matrix.
    pub fn new(side: Side, [rows, columns]: [usize; 2], device: &Device, dtype: DType) -> Self {
        let (len, other) = if side == Side::Left { (rows, columns) } else { (columns, rows) };
        // Blocks that divide the side save a padded copy in every product.
        let fewest = len.div_ceil((2 * other).clamp(SMALL_BLOCK, BLOCK));
        let count = (fewest..=fewest * 3 / 2).find(|&count| len.is_multiple_of(count)).unwrap_or(fewest);
        let size = len.div_ceil(count);
        let covariance = Tensor::zeros([count, size, size], (device, dtype));
        Self { side, shape: [rows, columns], root: identity(&covariance) + covariance.clone(), covariance }
    }

    pub fn is_diagonal(&self) -> bool {
        self.root.dims()[1] == 1
    }

    /// Changes to blocks of one element.
    pub fn keep_diagonal(&mut self) {
        let len = self.shape[self.side as usize];
        for blocks in [&mut self.covariance, &mut self.root] {
            *blocks = (blocks.clone() * identity(blocks)).sum_dim(2).reshape([-1, 1, 1]).narrow(0, 0, len);
        }
    }

    /// The root times `x`, or `x` times the root. Both `x` and the result are the matrix's elements row by row,
    /// in whatever shape: on a small matrix, a reshape costs as much as a product.
    pub fn apply<const D: usize>(&self, x: Tensor<D>) -> Tensor<3> {
        let (blocks, root) = (self.split(x), self.root.clone());
        self.join(match self.side {
            // On ndarray a third dimension would triple the cost.
            Side::Left if self.is_diagonal() => (blocks.reshape(self.shape) * root.squeeze_dim(2)).unsqueeze(),
            Side::Left => root.matmul(blocks),
            Side::Right => blocks.matmul(root),
        })
    }

    /// Takes xxᵀ, or xᵀx, into the covariance.
    pub fn gather(&mut self, x: Tensor<3>) {
        let blocks = self.split(x);
        let sample = match self.side {
            Side::Left if self.is_diagonal() => blocks.square().sum_dim(2),
            Side::Left => blocks.clone().matmul(blocks.swap_dims(1, 2)),
            Side::Right => blocks.clone().swap_dims(1, 2).matmul(blocks),
        };
        self.covariance = self.covariance.clone() * DECAY + sample;
    }

    /// Sets the root to C^(−½), for the covariance C scaled to a mean eigenvalue of 1. `damping` is a
    /// share of each block's norm.
    pub fn take_root(&mut self, damping: f64) {
        let identity = identity(&self.covariance);
        self.covariance = flush(self.covariance.clone());
        let scale = (self.covariance.clone() * identity.clone()).sum_dim(2).mean() + 1e-12;
        let covariance = flush(self.covariance.clone() / scale.unsqueeze());
        // With the mean norm in it, a block that has seen nothing is damped like the others.
        let norm = covariance.clone().square().sum_dim(2).sum_dim(1).sqrt();
        let norm = norm.clone() + norm.mean().unsqueeze() + 1e-6;
        let damped = (covariance / norm.clone() + identity.clone() * damping) * (1.0 + damping).recip();
        self.root = flush(inverse_root(damped, identity, damping / (1.0 + damping)) / norm.sqrt());
    }

    /// `x` as a stack of blocks of rows, or of columns.
    fn split<const D: usize>(&self, x: Tensor<D>) -> Tensor<3> {
        let ([count, size, _], [rows, columns]) = (self.root.dims(), self.shape);
        let stacked = match self.side {
            Side::Left => [count, size, columns],
            Side::Right if count == 1 => [1, rows, size],
            Side::Right => [rows, count, size],
        };
        let (dim, padded) = (self.side as usize, self.padded());
        let blocks = if padded == self.shape {
            x.reshape(stacked)
        } else {
            let mut rest = self.shape;
            rest[dim] = padded[dim] - self.shape[dim];
            let zeros = Tensor::zeros(rest, (&x.device(), x.dtype()));
            Tensor::cat(vec![x.reshape(self.shape), zeros], dim).reshape(stacked)
        };
        if self.side == Side::Right && count > 1 { blocks.swap_dims(0, 1) } else { blocks }
    }

    /// Undoes [`split`](Self::split).
    fn join(&self, blocks: Tensor<3>) -> Tensor<3> {
        let ([count, ..], [rows, columns]) = (self.root.dims(), self.padded());
        let x = if self.side == Side::Right && count > 1 { blocks.swap_dims(0, 1) } else { blocks };
        if [rows, columns] == self.shape {
            return x;
        }
        x.reshape([1, rows, columns]).slice([0..1, 0..self.shape[0], 0..self.shape[1]])
    }

    /// The shape of the matrix once its side fills the blocks.
    fn padded(&self) -> [usize; 2] {
        let ([count, size, _], [rows, columns]) = (self.root.dims(), self.shape);
        if self.side == Side::Left { [count * size, columns] } else { [rows, count * size] }
    }
}

/// One identity block for the stack `blocks`.
fn identity(blocks: &Tensor<3>) -> Tensor<3> {
    let [_, size, _] = blocks.dims();
    Tensor::<2>::eye(size, &blocks.device()).cast(blocks.dtype()).unsqueeze()
}

/// A^(−½) for symmetric blocks with eigenvalues from `least` to 1, to within a few percent.
///
/// It is the coupled Newton–Schulz iteration, in which Y → A^½ and Z → A^(−½). Each turn is stretched
/// as far as the least eigenvalue allows, which takes fewer than half the turns.
fn inverse_root(a: Tensor<3>, identity: Tensor<3>, least: f64) -> Tensor<3> {
    if a.dims()[1] == 1 {
        return a.powf_scalar(-0.5);
    }
    let (mut y, mut z, mut least) = (a, None::<Tensor<3>>, least.sqrt());
    loop {
        // The 1% is room for rounding.
        let stretch = (3.0 / (1.0 + least + least * least)).sqrt() / 1.01;
        let product = z.clone().map_or(y.clone(), |z| z.matmul(y.clone()));
        let turn = product * (-0.5 * stretch.powi(3)) + identity.clone() * (1.5 * stretch);
        let next = z.map_or(turn.clone(), |z| turn.clone().matmul(z));
        least = 1.5 * stretch * least - 0.5 * (stretch * least).powi(3);
        if least > 0.95 {
            return next;
        }
        (y, z) = (y.matmul(turn), Some(next));
    }
}
