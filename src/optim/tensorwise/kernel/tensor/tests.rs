//! The matrix functions alone, against exact eigendecompositions, in each arithmetic that a device may have.

use burn::prelude::*;
use burn::tensor::DType;
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::directions::Directions;
use super::factor::{Factor, Scales};
use super::ops::identity;
use super::root::inverse_root;
use crate::optim::tensorwise::constants::{DAMPING, MEMORY, RANK};
use crate::optim::tf32::IS_TF32;

type Matrix = DMatrix<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Arithmetic {
    Double,
    Single,
    Tf32,
}

impl Arithmetic {
    fn any() -> impl Strategy<Value = Self> {
        prop::sample::select(vec![Self::Double, Self::Single, Self::Tf32])
    }

    fn begin(self) -> DType {
        IS_TF32.set(self == Self::Tf32);
        if self == Self::Double { DType::F64 } else { DType::F32 }
    }

    fn pick(self, [double, single, tf32]: [f64; 3]) -> f64 {
        [double, single, tf32][self as usize]
    }
}

fn tensor(x: &Matrix, dtype: DType) -> Tensor<3> {
    let data = TensorData::new(x.transpose().as_slice().to_vec(), [1, x.nrows(), x.ncols()]);
    Tensor::from_data(data, (&Device::default(), dtype))
}

#[allow(clippy::disallowed_methods)]
fn matrix(x: &Tensor<3>) -> Matrix {
    Matrix::from_row_iterator(x.dims()[1], x.dims()[2], x.to_data().iter())
}

/// Numbers from −1 to 1 without a pattern.
fn noise(rows: usize, columns: usize, seed: u32) -> Matrix {
    Matrix::from_fn(rows, columns, |i, j| (1e4 * (f64::from(seed) + 0.731 * (i * columns + j) as f64).sin()).sin())
}

fn orthonormal(rows: usize, columns: usize, seed: u32) -> Matrix {
    noise(rows, columns, seed).qr().q()
}

/// The largest distance of a singular value from 1.
fn distortion(x: &Matrix) -> f64 {
    x.singular_values().add_scalar(-1.0).amax()
}

/// Directions that have taken in `count` samples, whose spread is `strength` times larger within `strong`.
fn followed(strong: &Matrix, strength: f64, count: u32, dtype: DType) -> Directions {
    let (len, rank) = strong.shape();
    let mut directions = Directions::new(&tensor(&Matrix::zeros(len, 1), dtype), RANK.min(len / 2));
    let mut weight = 0.0;
    for seed in 0..count {
        weight = MEMORY * weight + 1.0;
        let sample = strong * noise(rank, 20, seed) * strength + noise(len, 20, seed + 1000);
        directions = directions.renewed(tensor(&sample, dtype), weight.recip(), DAMPING);
    }
    directions
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_root_whitens_a_matrix_of_any_size_rank_and_condition(
        arithmetic in Arithmetic::any(), size in 1..=64usize, rank in 1..=64usize, least in DAMPING.ln()..0.0, seed in 0..1000u32,
    ) {
        let (least, q) = (least.exp(), orthonormal(size, size, seed));
        // Half of the cases have the worst condition that the rule allows.
        let least = if seed % 2 == 0 { DAMPING } else { least };
        let eigenvalues = DVector::from_fn(size, |i, _| least.powf((i as f64 / rank as f64).min(1.0)));
        let a = &q * Matrix::from_diagonal(&eigenvalues) * q.transpose();
        let stacked = tensor(&a, arithmetic.begin());
        let z = matrix(&inverse_root(stacked.clone(), &identity(&stacked), least, 1e-3));
        // The logarithm counts a direction that vanishes as much as one that blows up.
        let error = (&z * a * z.transpose()).singular_values().map(f64::ln).amax();
        // TF32 rounds the elements of A by 5e-4, which shows beside a small eigenvalue. At worst it costs a factor of 3.
        let tf32 = (0.01 + 5e-4 / least).min(9f64.ln());
        prop_assert!(error < arithmetic.pick([1e-10, 3e-3, tf32]), "{error}");
    }

    #[test]
    fn the_directions_stay_orthonormal_find_the_strong_ones_and_magnify_nothing(
        arithmetic in Arithmetic::any(), len in 9..48usize, rank in 1..4usize, strength in 1.5..5f64, seed in 0..1000u32,
    ) {
        let strong = orthonormal(len, rank, seed);
        let Directions { basis, root, .. } = followed(&strong, 10f64.powf(strength), 12, arithmetic.begin());
        let (u, r) = (matrix(&basis), matrix(&root));
        prop_assert!(distortion(&u) < arithmetic.pick([1e-10, 2e-3, 0.02]), "{}", distortion(&u));
        prop_assert!(distortion(&(u.transpose() * &strong)) < 0.1, "{}", distortion(&(u.transpose() * &strong)));
        prop_assert!(r.singular_values().max() < arithmetic.pick([1.0 + 1e-10, 1.01, 1.2]), "{}", r.singular_values());
        prop_assert!((r * u.transpose() * strong).singular_values().max() < 0.3);
    }

    #[test]
    fn a_factor_is_one_matrix_from_either_side(len in 2..40usize, seed in 0..1000u32) {
        let dtype = Arithmetic::Double.begin();
        let directions = followed(&orthonormal(len, 1, seed), 30.0, 3, dtype);
        let diagonal = noise(len, 1, seed).map(f64::exp);
        let (u, d, identity) = (matrix(&directions.basis), Matrix::from_diagonal(&diagonal.column(0)), Matrix::identity(len, len));
        let expected = &d * (&u * matrix(&directions.root) * u.transpose() - &u * u.transpose() + &identity) * &d;
        let factor = Factor::new(Scales { squares: tensor(&diagonal, dtype), diagonal: tensor(&diagonal, dtype) }, directions);
        for apply in [Factor::on_the_left, Factor::on_the_right] {
            prop_assert!((matrix(&apply(&factor, tensor(&identity, dtype))) - &expected).amax() < 1e-10);
        }
    }
}
