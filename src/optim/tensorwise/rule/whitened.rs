//! The whitened field of a matrix: L G R, where L and R are the factors of KL-Shampoo.

use burn::prelude::*;

use super::factor::{Factor, Side};
use super::terms::Conditions;

/// No element counts for more than this many times the gradient's rms. The factors magnify a row
/// that they have not seen lately, such as a rare word's, a hundredfold.
const LARGEST_ELEMENT: f64 = 15.0;

/// A matrix with no more rows or columns than this is not whitened. Of so few directions, as in a
/// LoRA adapter, most are noise, and whitening would give each the same weight.
const THIN: usize = 8;

/// What is added to the factors' eigenvalues, as a share of their norm. It keeps them above the rounding of `f32`.
const DAMPING: f64 = 3e-5;
/// The same under a fixed α. That does not fall as a run goes on, so directions that the data hardly
/// have would end up overfitted.
const FIXED_ALPHA_DAMPING: f64 = 3e-3;

/// The factors take in the gradients as sums of this many, which is a ninth of the work and misses no row.
const GROUP: u64 = 9;
/// The first gradients are taken in one by one.
const SINGLES: u64 = 2 * GROUP;
/// The roots are taken at this interval, and at doubling intervals before.
const ROOT_INTERVAL: u64 = 8 * GROUP;

#[derive(Clone, Debug)]
pub struct Whitened {
    /// Rows and columns.
    pub shape: [usize; 2],
    pub left: Factor,
    pub right: Factor,
    /// The gradients that the factors have not taken in yet.
    pub group: Option<Tensor<1>>,
    /// The number of gradients so far.
    pub count: u64,
}

impl Whitened {
    /// Rows and columns, if a tensor with the sides `dims` is whitened: its first side longer than 1 by all the others.
    pub fn shape_for(dims: &[usize]) -> Option<[usize; 2]> {
        let mut sides = dims.iter().copied().filter(|&side| side > 1);
        let (rows, columns): (usize, usize) = (sides.next()?, sides.product());
        (rows.min(columns) > if dims.len() == 2 { THIN } else { 1 }).then_some([rows, columns])
    }

    pub fn new(shape: [usize; 2], theta: &Tensor<1>) -> Self {
        let [left, right] =
            [Side::Left, Side::Right].map(|side| Factor::new(side, shape, &theta.device(), theta.dtype()));
        Self { shape, left, right, group: None, count: 0 }
    }

    /// L G R, for a `gradient` with an rms of 1.
    pub fn advance(&mut self, at: &Conditions, gradient: Tensor<1>) -> Tensor<1> {
        self.gather(gradient.clone());
        if (0..7).any(|halvings| self.count == ROOT_INTERVAL >> halvings) || self.count.is_multiple_of(ROOT_INTERVAL) {
            // A few gradients span few directions, and say nothing of the rest.
            let damping =
                if at.fixed_alpha.is_some() { FIXED_ALPHA_DAMPING } else { DAMPING } + (self.count as f64).powi(-2);
            self.left.take_root(damping);
            self.right.take_root(damping);
        }
        clip(self.apply(gradient))
    }

    /// L X R
    pub fn apply(&self, x: Tensor<1>) -> Tensor<1> {
        let dims = x.dims();
        self.left.apply(self.right.apply(x)).reshape(dims)
    }

    /// Takes (GR)(GR)ᵀ into the left covariance, and (LG)ᵀ(LG) into the right.
    fn gather(&mut self, gradient: Tensor<1>) {
        self.count += 1;
        // With every third sign turned, a group is three times one gradient, whether they are equal or independent.
        let group = match self.group.take() {
            Some(group) if self.count.is_multiple_of(3) => group - gradient,
            Some(group) => group + gradient,
            None => gradient,
        };
        if self.count > SINGLES && !self.count.is_multiple_of(GROUP) {
            self.group = Some(group);
            return;
        }
        let sample = if self.count > SINGLES { group * (GROUP as f64).sqrt().recip() } else { group };
        self.left.gather(self.right.apply(sample.clone()));
        self.right.gather(self.left.apply(sample));
    }
}

/// Holds the elements of `x`, whose rms is about 1, to [`LARGEST_ELEMENT`]. On the CPU, `clamp` is slower than its halves.
pub fn clip(x: Tensor<1>) -> Tensor<1> {
    x.clamp_min(-LARGEST_ELEMENT).clamp_max(LARGEST_ELEMENT)
}
