//! The whole inverse Hessian of a small model, under Al-Baali's self-scaled Broyden update.
//!
//! It is kept on the host in `f64`, whatever the weights are: its eigenvalues soon span more digits than `f32` has.
//!
//! If rounding spoils it all the same, the optimizer starts afresh.

use burn::prelude::*;

use super::memory::{Memory, Pair};
use super::symmetric::{Symmetric, dot};
use crate::optim::sums::read_all;

/// The most memory that the matrix may take, in bytes. It holds 4,095 parameters.
const BUDGET: usize = 64 << 20;

#[derive(Clone, Debug)]
pub(super) struct Dense {
    /// H
    pub inverse_hessian: Symmetric,
}

/// Which of the family's updates to make.
#[derive(Clone, Copy)]
struct Member {
    /// H is divided by τ.
    tau: f64,
    /// The weight of vvᵀ, which is 1 for BFGS and 0 for DFP.
    phi: f64,
}

impl Member {
    const BFGS: Self = Self { tau: 1.0, phi: 1.0 };

    /// For b = sᵀH⁻¹s/yᵀs and h = yᵀHy/yᵀs, with `len` parameters.
    fn self_scaled(b: f64, h: f64, len: usize) -> Self {
        // Only rounding can bring bh below 1.
        let a = (b * h - 1.0).max(1e-12);
        let r = (h * (1.0 - (a / (1.0 + a)).sqrt())).min(1.0);
        let theta = ((r - 1.0) / a).max(r.recip().min((1.0 - b) / b));
        let sigma = 1.0 + a * theta;
        let (p, k) = (sigma.abs().powf((1.0 - len as f64).recip()), b.recip().min(1.0));
        let tau = if theta <= 0.0 { (k * p).min(sigma) } else { k * p.min(theta.recip()) };
        Self { tau, phi: (1.0 - theta) / sigma }
    }
}

impl Dense {
    /// Whether the matrix for `len` parameters is within the budget.
    pub(super) fn fits(len: usize) -> bool {
        Symmetric::len_for(len) <= BUDGET / size_of::<f64>()
    }

    /// The matrix that `memory` stands for, if it has learnt anything.
    pub(super) fn from_memory(memory: &Memory) -> Option<Self> {
        let mut dense = Self { inverse_hessian: Symmetric::from_diagonal(&on_host(memory.diagonal.as_ref()?)) };
        for pair in &memory.pairs {
            dense.update(pair, |_| Member::BFGS);
        }
        Some(dense)
    }

    /// −Hg
    pub(super) fn direction(&self, gradient: &Tensor<1>) -> Tensor<1> {
        let product = self.inverse_hessian.times(&on_host(gradient));
        -Tensor::from_data(product.as_slice(), (&gradient.device(), gradient.dtype()))
    }

    /// Takes in `pair`, along which H foretold `b` times the curvature that was found.
    pub(super) fn learn(&mut self, pair: &Pair, b: f64) -> bool {
        let len = pair.s.dims()[0];
        self.update(pair, |h| Member::self_scaled(b, h, len))
    }

    /// H ← (H − HyyᵀH/yᵀHy + φ·yᵀHy·vvᵀ)/τ + ssᵀ/yᵀs, with v = s/yᵀs − Hy/yᵀHy. `member` is given h.
    /// If rounding has made that senseless, H stays as it is.
    fn update(&mut self, pair: &Pair, member: impl FnOnce(f64) -> Member) -> bool {
        let (s, y) = (on_host(&pair.s), on_host(&pair.y));
        let hy = self.inverse_hessian.times(&y);
        let (ys, yhy) = (dot(&y, &s), dot(&y, &hy));
        let Member { tau, phi } = member(yhy / ys);
        // Multiplied out, the weights of ssᵀ, of sHyᵀ + Hysᵀ, and of HyyᵀH.
        let [ss, mixed, hh] = [(1.0 + phi * yhy / (tau * ys)) / ys, -phi / (tau * ys), (phi - 1.0) / (tau * yhy)];
        if !([ys, yhy, tau].iter().all(|x| x.is_normal() && *x > 0.0) && (ss + mixed + hh).is_finite()) {
            return false;
        }
        let blend = |of_s: f64, of_hy: f64| Vec::from_iter(s.iter().zip(&hy).map(|(s, hy)| of_s * s + of_hy * hy));
        self.inverse_hessian.update(tau.recip(), [&blend(ss, mixed), &s], [&blend(mixed, hh), &hy]);
        true
    }
}

fn on_host(vector: &Tensor<1>) -> Vec<f64> {
    read_all(vec![vector.clone()])
}

#[cfg(test)]
mod tests {
    use burn::tensor::DType;

    use super::*;

    const LEN: usize = 11;

    fn wave(phase: f64) -> Vec<f64> {
        (1..=LEN).map(|i| ((i * i) as f64 * 0.73 + phase * i as f64).sin()).collect()
    }

    fn tensor(values: &[f64]) -> Tensor<1> {
        Tensor::from_data(values, (&Device::default(), DType::F64))
    }

    /// On a quadratic with the curvatures 1, 4, 9, …
    fn pair(s: &[f64]) -> Pair {
        let y = Vec::from_iter(s.iter().zip(1..).map(|(s, i)| s * f64::from(i * i)));
        Pair::new(tensor(s), tensor(&y)).unwrap().0
    }

    fn assert_close(actual: &[f64], expected: &[f64]) {
        let error = actual.iter().zip(expected).map(|(a, e)| (a - e).powi(2)).sum::<f64>();
        assert!(error < 1e-20 * dot(expected, expected), "{actual:?} is not {expected:?}");
    }

    #[test]
    fn the_matrix_takes_over_exactly_what_the_memory_knew() {
        let mut memory = Memory::default();
        for phase in 0..7 {
            assert!(memory.learn(pair(&wave(phase.into())), 5));
        }
        let g = tensor(&wave(0.5));
        let dense = Dense::from_memory(&memory).unwrap();
        assert_close(&on_host(&dense.direction(&g)), &on_host(&memory.direction(&g)));
    }

    #[test]
    fn each_update_fits_its_pair_and_stays_positive() {
        for start in [1e-4, 1.0] {
            let mut dense = Dense { inverse_hessian: Symmetric::from_diagonal(&[start; LEN]) };
            for phase in 0..30 {
                let g = wave(phase.into());
                let s = on_host(&dense.direction(&tensor(&g)));
                assert!(dot(&s, &g) < 0.0);
                let curvature: f64 = s.iter().zip(1..).map(|(s, i)| s * s * f64::from(i * i)).sum();
                let pair = pair(&s);
                assert!(dense.learn(&pair, -dot(&s, &g) / curvature));
                assert_close(&dense.inverse_hessian.times(&on_host(&pair.y)), &on_host(&pair.s));
            }
        }
    }

    #[test]
    fn a_matrix_that_rounding_has_spoilt_refuses_a_pair() {
        let mut dense = Dense { inverse_hessian: Symmetric::from_diagonal(&[-1.0; LEN]) };
        let before = dense.inverse_hessian.elements.clone();
        assert!(!dense.learn(&pair(&wave(0.0)), 1.0));
        assert_eq!(dense.inverse_hessian.elements, before);
    }
}
