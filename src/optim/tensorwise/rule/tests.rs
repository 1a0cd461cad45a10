//! The matrix functions alone, against exact eigendecompositions, in each arithmetic that a device may have.

use std::cell::Cell;

use burn::prelude::*;
use burn::tensor::DType;
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::constants::{DAMPING, MEMORY, RANK};
use super::directions::Directions;
use super::factor::{Factor, Side};
use super::root::inverse_root;

type Matrix = DMatrix<f64>;

thread_local! {
    static IS_TF32: Cell<bool> = const { Cell::new(false) };
}

/// `x` as it enters a product. TF32 keeps 10 of the 23 bits.
pub fn rounded(x: Tensor<2>) -> Tensor<2> {
    let round = |x: f64| f64::from(f32::from_bits(((x as f32).to_bits() + (1 << 12)) >> 13 << 13));
    if IS_TF32.get() { tensor(&matrix(&x).map(round), x.dtype()) } else { x }
}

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

fn tensor(x: &Matrix, dtype: DType) -> Tensor<2> {
    let data = TensorData::new(x.transpose().as_slice().to_vec(), [x.nrows(), x.ncols()]);
    Tensor::from_data(data, (&Device::default(), dtype))
}

#[allow(clippy::disallowed_methods)]
fn matrix(x: &Tensor<2>) -> Matrix {
    Matrix::from_row_iterator(x.dims()[0], x.dims()[1], x.to_data().iter())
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
    let mut directions = Directions::new(len, &Device::default(), dtype);
    let mut weight = 0.0;
    for seed in 0..count {
        weight = MEMORY * weight + 1.0;
        let sample = strong * noise(rank, 20, seed) * strength + noise(len, 20, seed + 1000);
        directions.gather(tensor(&sample, dtype), weight.recip(), DAMPING);
    }
    directions
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_root_whitens_a_matrix_of_any_size_rank_and_condition(
        arithmetic in Arithmetic::any(), size in 1..=RANK, rank in 1..=RANK, least in DAMPING.ln()..0.0, seed in 0..1000u32,
    ) {
        let (least, q) = (least.exp(), orthonormal(size, size, seed));
        // Half of the cases have the worst condition that the rule allows.
        let least = if seed % 2 == 0 { DAMPING } else { least };
        let eigenvalues = DVector::from_fn(size, |i, _| least.powf((i as f64 / rank as f64).min(1.0)));
        let a = &q * Matrix::from_diagonal(&eigenvalues) * q.transpose();
        let z = matrix(&inverse_root(tensor(&a, arithmetic.begin()), least, 1e-3));
        let error = distortion(&(&z * a * z.transpose()));
        // TF32 rounds A by more than its least eigenvalue, but the damping holds the root within a factor of 3.
        prop_assert!(error < arithmetic.pick([1e-10, 3e-3, 8.0]), "{error}");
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
        let expected = &d * (&u * matrix(&directions.shrinkage()) * u.transpose() + &identity) * &d;
        let factor = Factor::from_parts(tensor(&diagonal, dtype), tensor(&diagonal, dtype), directions);
        for side in [Side::Left, Side::Right] {
            prop_assert!((matrix(&factor.apply(side, tensor(&identity, dtype))) - &expected).amax() < 1e-10);
        }
    }
}
