//! The strongest directions of a covariance, followed without ever forming it.

use std::f64::consts::PI;

use burn::prelude::*;

use super::ops::{Guarded, Stacked, flush, guard, identity, product, squared_norm, total, transposed_product};
use super::root::inverse_root;
use crate::optim::tensorwise::constants::{
    BASIS_TOLERANCE, LARGEST_ROOT, LONGEST_TURN, NEGLIGIBLE, ROOT_TOLERANCE, SHORTEST_COLUMN,
};

/// The covariance, whose trace is 1, is taken to be UCUᵀ, and one common level λ in all other directions.
#[derive(Clone, Debug)]
pub struct Directions {
    /// U, with orthonormal columns.
    pub basis: Stacked,
    /// C
    pub covariance: Stacked,
    /// S = (I + C/λ)^(−½), which brings the directions down to the level of the rest.
    pub root: Stacked,
}

impl Directions {
    /// For the stack of columns `like`, which are longer than `rank`. U starts as cosine waves, which favour no element.
    pub fn new(like: &Stacked, rank: usize) -> Self {
        let ([count, len, _], device, dtype) = (like.dims(), like.device(), like.dtype());
        let wave = |at: usize| Self::wave(len, 1 + at % rank * (len / rank), at / rank % len);
        let waves = TensorData::new((0..count * len * rank).map(wave).collect(), [count, len, rank]);
        let covariance = Tensor::zeros([count, rank, rank], (&device, dtype));
        let root = covariance.clone() + identity(&covariance);
        Self { basis: Tensor::from_data(waves, (&device, dtype)), covariance, root }
    }

    /// An element of the orthonormal cosine basis.
    pub fn wave(len: usize, frequency: usize, row: usize) -> f64 {
        (2.0 / len as f64).sqrt() * (PI * (row as f64 + 0.5) * frequency as f64 / len as f64).cos()
    }

    /// Takes in the sample Z, scaled to ‖Z‖² = `w`. U turns by one step of subspace iteration. `damping` is added to λ.
    pub fn renewed(&self, z: Stacked, w: f64, damping: f64) -> Self {
        let Self { basis: u, covariance: c, root: s } = self;
        let weight = (squared_norm(&z) + NEGLIGIBLE).recip() * w;
        let (identity, [_, len, rank]) = (identity(c), u.dims());
        // The mean eigenvalue outside U.
        let lambda = |c: &Stacked| {
            let trace = total(c.clone() * identity.clone());
            (-trace + 1.0).clamp_min(0.0) / (len - rank) as f64 + damping
        };

        // Y = U + (I − UUᵀ)ZZᵀUS²/λ
        let (zu, over_lambda) = (transposed_product(&z, u), weight.clone() / lambda(c));
        let over_eigenvalues = product(&zu, &(product(s, s) * over_lambda));
        let turn = product(&z, &over_eigenvalues) - product(u, &transposed_product(&zu, &over_eigenvalues));
        let excess = (squared_norm(&turn).sqrt() / LONGEST_TURN).clamp_min(1.0);
        let y = turn * excess.recip() + u.clone();

        let most = 1.0 + LONGEST_TURN.powi(2);
        let gram = transposed_product(&y, &y) / most;
        let q = inverse_root(gram, &identity, SHORTEST_COLUMN / most, BASIS_TOLERANCE) / most.sqrt();
        let basis = product(&y, &q);
        // On a narrow matrix Y is as large as the matrix.
        drop(y);
        let basis = flush(basis);
        let zu = transposed_product(&z, &basis);
        let kept = product(&product(&q, c), &q) * (1.0 - w);
        let covariance = flush(transposed_product(&zu, &zu) * weight + kept);

        let lambda = lambda(&covariance);
        let most = lambda.clone() + 1.0;
        let gain = (lambda.clone() / most.clone()).sqrt();
        let damped = (covariance.clone() + identity.clone() * lambda) / most;
        let root = inverse_root(damped, &identity, damping / (1.0 + damping), ROOT_TOLERANCE) * gain;
        // Rounding or a damaged checkpoint may leave C with a negative eigenvalue, on which the iteration diverges.
        let Guarded { value: root, is_good } = guard(root, LARGEST_ROOT.powi(2) * rank as f64);
        Self { basis, covariance, root: root + identity * (-is_good + 1.0) }
    }
}
