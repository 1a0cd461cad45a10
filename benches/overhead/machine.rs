//! How near a step comes to what one core of this machine can do.

use std::hint::black_box;
use std::iter::zip;
use std::time::Instant;

use burn_vaflow::Field;

use crate::rig::{Kind, Rig};

/// The side of a square matrix, and its rank.
const MATRICES: [(usize, usize); 2] = [(256, 45), (2048, 128)];
/// How often a step of `Preconditioned` reads or writes each element: in the guard, the field, the momentum and the move.
const ACCESSES: usize = 1 + 5 + 4 + 3;

#[inline(always)]
fn vectorised(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return avx2.vectorize(work);
    }
    work();
}

fn fastest(mut work: impl FnMut()) -> f64 {
    let seconds = (0..20).map(|_| {
        let clock = Instant::now();
        work();
        clock.elapsed().as_secs_f64()
    });
    seconds.fold(f64::INFINITY, f64::min)
}

/// Operations in a second, on numbers that never leave the registers.
fn peak() -> f64 {
    const LANES: usize = 96;
    const ROUNDS: usize = 1 << 20;
    let seconds = fastest(|| {
        vectorised(
            #[inline(always)]
            || {
                let (mut sums, [a, b]) = (black_box([1f32; LANES]), black_box([0.5, 1.0]));
                for _ in 0..ROUNDS {
                    sums.iter_mut().for_each(|sum| *sum = sum.mul_add(a, b));
                }
                black_box(sums);
            },
        );
    });
    (2 * LANES * ROUNDS) as f64 / seconds
}

/// Bytes in a second, for x ← x + y over as much memory as the four tensors of a step with `len` elements.
fn bandwidth(len: usize) -> f64 {
    let (mut x, y) = (vec![1f32; 2 * len], vec![1f32; 2 * len]);
    let seconds = fastest(|| {
        vectorised(
            #[inline(always)]
            || zip(black_box(&mut x), &y).for_each(|(x, y)| *x += y),
        )
    });
    (3 * size_of_val(&x[..])) as f64 / seconds
}

/// The fastest step neither probes nor renews the factors.
fn ordinary_step(field: Field, side: usize) -> f64 {
    let mut rig = Rig::<2>::new(Kind::VaFlow(field), 1, &[side, side]);
    (0..60).map(|_| rig.step().as_secs_f64()).fold(f64::INFINITY, f64::min)
}

/// A step of `Preconditioned` is all passes, and what the default adds to it is counted as products.
pub fn print() {
    let peak = peak();
    println!("\n| matrix | products, GFLOP/s | share of {:.0} | passes, GB/s | bandwidth | share |", 1e-9 * peak);
    println!("|---|{}", "--:|".repeat(5));
    for (side, rank) in MATRICES {
        let [whitened, lean] = [Field::Whitened, Field::Preconditioned].map(|field| ordinary_step(field, side));
        let (len, bandwidth) = (side * side, bandwidth(side * side));
        let products = (8 * rank * len + 4 * rank * rank * side) as f64 / (whitened - lean);
        let passes = (ACCESSES * len * size_of::<f32>()) as f64 / lean;
        let shares = [products / peak, passes / bandwidth].map(|share| format!("{:.0}%", 100.0 * share));
        let [products, passes, bandwidth] = [products, passes, bandwidth].map(|rate| 1e-9 * rate);
        println!("| {side}² | {products:.0} | {} | {passes:.0} | {bandwidth:.0} | {} |", shares[0], shares[1]);
    }
}
