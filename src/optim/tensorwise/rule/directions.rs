//! The strongest directions of a covariance, followed without ever forming it.

use std::f64::consts::PI;

use burn::prelude::*;
use burn::tensor::DType;

use super::guard::flush;
use super::root::{identity, inverse_root};

/// The most directions on one side. Time and memory for each row grow with it.
const RANK: usize = 16;
/// The longest turn of U at one sample, as a norm. It bounds the condition of the root that makes U orthonormal again.
const LONGEST_TURN: f64 = 8.0;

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
        let project = |u: &Tensor<2>| sample.clone().transpose().matmul(u.clone());

        // (I − UUᵀ)CU over the eigenvalues, of which only the new sample's part is not 0.
        let p = project(&u);
        let weighted = p.clone() * weight_of_square.clone();
        let outside = sample.clone().matmul(weighted.clone()) - u.clone().matmul(p.transpose().matmul(weighted));
        let turn = outside.matmul(root.clone().matmul(root) / self.level(damping));
        let excess = (turn.clone().square().sum().sqrt() / LONGEST_TURN).clamp_min(1.0);
        let y = u + turn / excess.unsqueeze();

        let most = 1.0 + LONGEST_TURN.powi(2);
        let q = inverse_root(y.clone().transpose().matmul(y.clone()) / most, 0.99 / most, 1e-3) / most.sqrt();
        self.basis = flush(y.matmul(q.clone()));
        let p = project(&self.basis);
        let kept = q.clone().matmul(moments).matmul(q) * (1.0 - weight);
        self.moments = flush(kept + p.clone().transpose().matmul(p * weight_of_square));

        let level = self.level(damping);
        let damped = (self.moments.clone() + identity(&self.moments) * level.clone()) / (level.clone() + 1.0);
        self.root = inverse_root(damped, damping / (1.0 + damping), 0.05) * (level.clone() / (level + 1.0)).sqrt();
    }

    /// U(R − I): with it, x + U(R − I)Uᵀx is x with the directions brought down.
    pub fn shrinkage(&self) -> Tensor<2> {
        self.basis.clone().matmul(self.root.clone() - identity(&self.root))
    }

    /// The mean eigenvalue outside U, and `damping`.
    fn level(&self, damping: f64) -> Tensor<2> {
        let [len, rank] = self.basis.dims();
        let trace = (self.moments.clone() * identity(&self.moments)).sum();
        ((-trace + 1.0).clamp_min(0.0) / (len - rank) as f64 + damping).unsqueeze()
    }
}
