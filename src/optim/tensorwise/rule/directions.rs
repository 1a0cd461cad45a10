//! The strongest directions of a covariance, followed without ever forming it.

use std::f64::consts::PI;

use burn::prelude::*;
use burn::tensor::DType;

use super::constants::{LONGEST_TURN, RANK};
use super::guard::flush;
use super::product::{product, transposed_product};
use super::root::{identity, inverse_root};

/// The covariance C, whose trace is 1, is taken to be U M Uᵀ, and one common level in all other directions.
#[derive(Clone, Debug)]
pub struct Directions {
    /// U, with orthonormal columns.
    pub basis: Tensor<2>,
    /// M = UᵀCU
    pub moments: Tensor<2>,
    /// R = √level · (M + level)^(−½), which brings the directions down to the level of the rest.
    pub root: Tensor<2>,
}

impl Directions {
    /// For vectors of `len` elements, at least 2. U starts as cosine waves, which favour no element.
    pub fn new(len: usize, device: &Device, dtype: DType) -> Self {
        let rank = RANK.min(len / 2);
        let wave = |at: usize| {
            let (row, frequency) = (at / rank, 1 + at % rank * (len / rank));
            (2.0 / len as f64).sqrt() * (PI * (row as f64 + 0.5) * frequency as f64 / len as f64).cos()
        };
        let waves = TensorData::new((0..len * rank).map(wave).collect(), [len, rank]);
        let moments = Tensor::zeros([rank, rank], (device, dtype));
        Self { basis: Tensor::from_data(waves, (device, dtype)), root: identity(&moments), moments }
    }

    /// C ← (1 − `weight`)C + `weight`·WWᵀ, for W = `sample` scaled to a norm of 1. U turns by one step of
    /// subspace iteration. `damping` is added to the level.
    pub fn gather(&mut self, sample: Tensor<2>, weight: f64, damping: f64) {
        let Self { basis: u, moments, root } = self.clone();
        let weight_of_square = ((sample.clone().square().sum() + 1e-12).recip() * weight).unsqueeze::<2>();
        let identity = identity(&moments);
        let [len, rank] = u.dims();
        // The mean eigenvalue outside U.
        let level = |moments: &Tensor<2>| {
            let trace = (moments.clone() * identity.clone()).sum();
            ((-trace + 1.0).clamp_min(0.0) / (len - rank) as f64 + damping).unsqueeze::<2>()
        };

        // (I − UUᵀ)CU over the eigenvalues, of which only the new sample's part is not 0.
        let p = transposed_product(&sample, &u);
        let over_eigenvalues = product(&p, &(product(&root, &root) * (weight_of_square.clone() / level(&moments))));
        let turn = product(&sample, &over_eigenvalues) - product(&u, &transposed_product(&p, &over_eigenvalues));
        let excess = (turn.clone().square().sum().sqrt() / LONGEST_TURN).clamp_min(1.0);
        let y = turn * excess.recip().unsqueeze() + u;

        let most = 1.0 + LONGEST_TURN.powi(2);
        let q = inverse_root(transposed_product(&y, &y) / most, 0.99 / most, 1e-3) / most.sqrt();
        let basis = flush(product(&y, &q));
        let p = transposed_product(&sample, &basis);
        let kept = product(&product(&q, &moments), &q) * (1.0 - weight);
        let moments = flush(kept + transposed_product(&p, &p) * weight_of_square);

        let level = level(&moments);
        let damped = (moments.clone() + identity * level.clone()) / (level.clone() + 1.0);
        let root = inverse_root(damped, damping / (1.0 + damping), 0.05) * (level.clone() / (level + 1.0)).sqrt();
        *self = Self { basis, moments, root };
    }

    /// R − I: with it, x + U(R − I)Uᵀx is x with the directions brought down.
    pub fn shrinkage(&self) -> Tensor<2> {
        self.root.clone() - identity(&self.root)
    }
}
