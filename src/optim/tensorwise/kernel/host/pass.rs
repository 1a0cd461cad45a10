//! Passes over tensors, with AVX2 if the CPU has it.
//!
//! Only what is inlined into [`vectorised`] gets it, so the closures of passes are marked `#[inline(always)]`.

use std::iter::zip;

use super::elements::Real;
use super::threads::{spread, threads};
use crate::optim::tensorwise::constants::{CHUNK, NEGLIGIBLE, PASS_FOR_A_THREAD};

/// The independent sums within one, which keep four vector additions in flight.
const LANES: usize = 32;

#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    // Other architectures, such as ARM, compile for their vectors anyway.
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return avx2.vectorize(work);
    }
    work()
}

/// Does `work` on each of the `chunks` of tensors with `len` elements, and adds up what it gives.
pub fn pass<P: Send, const N: usize>(
    len: usize,
    chunks: impl Iterator<Item = P>,
    work: impl Fn(P) -> [f64; N] + Sync,
) -> [f64; N] {
    let work = |chunk: P| {
        vectorised(
            #[inline(always)]
            || work(chunk),
        )
    };
    let add = |sums: [f64; N], next: [f64; N]| std::array::from_fn(|index| sums[index] + next[index]);
    match threads(len / PASS_FOR_A_THREAD) {
        1 => chunks.map(work).fold([0.0; N], add),
        threads => spread(threads, chunks, work).into_iter().fold([0.0; N], add),
    }
}

/// x·y within a pass.
#[inline(always)]
pub fn dot<T: Real>(x: &[T], y: &[T]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [T::zero(); LANES];
    for (x, y) in zip(x, y) {
        for lane in 0..LANES {
            sums[lane] += x[lane] * y[lane];
        }
    }
    zip(&mut sums, zip(x_rest, y_rest)).for_each(|(sum, (&x, &y))| *sum += x * y);
    total(sums)
}

/// Inlined, it would lead the compiler to arrange the lanes for this sum, and not for the loop.
#[inline(never)]
fn total<T: Real>(mut sums: [T; LANES]) -> f64 {
    for half in [LANES / 2, LANES / 4, LANES / 8] {
        (0..half).for_each(|lane| sums[lane] += sums[lane + half]);
    }
    sums[..LANES / 8].iter().map(|sum| sum.wide()).sum()
}

/// It is infinite if it overflows `T`.
pub fn squared_norm<T: Real>(x: &[T]) -> T {
    T::of(
        pass(
            x.len(),
            x.chunks(CHUNK),
            #[inline(always)]
            |x| [dot(x, x)],
        )[0],
    )
}

/// x ← `f`(x)
pub fn map<T: Real>(x: &mut [T], f: impl Fn(T) -> T + Copy + Sync) {
    pass(
        x.len(),
        x.chunks_mut(CHUNK),
        #[inline(always)]
        move |x| {
            x.iter_mut().for_each(|x| *x = f(*x));
            []
        },
    );
}

/// x ← `f`(x, y)
pub fn combine<T: Real>(x: &mut [T], y: &[T], f: impl Fn(T, T) -> T + Copy + Sync) {
    pass(
        x.len(),
        zip(x.chunks_mut(CHUNK), y.chunks(CHUNK)),
        #[inline(always)]
        move |(x, y)| {
            zip(x, y).for_each(|(x, &y)| *x = f(*x, y));
            []
        },
    );
}

/// x ← x + `factor`·y
pub fn add<T: Real>(x: &mut [T], factor: f64, y: &[T]) {
    let factor = T::of(factor);
    combine(x, y, move |x, y| x + factor * y);
}

pub fn scale<T: Real>(x: &mut [T], factor: T) {
    map(x, move |x| x * factor);
}

/// Holds each element within ±`bound`.
pub fn bound<T: Real>(x: &mut [T], bound: f64) {
    let bound = T::of(bound);
    map(x, move |x| x.max(-bound).min(bound));
}

/// Sets what is negligible beside 1 to 0, before it decays into subnormal numbers.
pub fn flush<T: Real>(x: &mut [T]) {
    map(x, |x| if x.abs() < T::of(NEGLIGIBLE) { T::zero() } else { x });
}
