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
        Self { side, root: identity(&covariance) + covariance.clone(), covariance }
    }

    /// The root times `x`, or `x` times the root.
    pub fn apply(&self, x: Tensor<2>) -> Tensor<2> {
        let [rows, columns] = x.dims();
        let (blocks, root) = (self.split(x), self.root.clone());
        let product = match self.side {
            Side::Left => root.matmul(blocks).reshape([-1, columns as i64]),
            Side::Right => blocks.matmul(root).swap_dims(0, 1).reshape([rows as i64, -1]),
        };
        if product.dims() == [rows, columns] { product } else { product.slice([0..rows, 0..columns]) }
    }

    /// Takes xxᵀ, or xᵀx, into the covariance.
    pub fn gather(&mut self, x: Tensor<2>) {
        let blocks = self.split(x);
        let sample = match self.side {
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
    fn split(&self, x: Tensor<2>) -> Tensor<3> {
        let [count, size, _] = self.root.dims();
        let [rows, columns] = x.dims();
        let pad = |shape: [usize; 2], dim: usize| match shape.contains(&0) {
            true => x.clone(),
            false => Tensor::cat(vec![x.clone(), Tensor::zeros(shape, (&x.device(), x.dtype()))], dim),
        };
        match self.side {
            Side::Left => pad([count * size - rows, columns], 0).reshape([count, size, columns]),
            Side::Right => pad([rows, count * size - columns], 1).reshape([rows, count, size]).swap_dims(0, 1),
        }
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
