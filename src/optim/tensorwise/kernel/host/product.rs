//! Products of matrices, of which one side is short.
//!
//! They are ndarray's. faer's are 15 to 40% faster, but would add a hundred seconds of CPU time to each first build.

use std::iter::zip;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};

use super::elements::Real;
use super::threads::{spread, threads};
use crate::optim::tensorwise::constants::PRODUCT_FOR_A_THREAD;

/// A longer inner side is summed in parts, since its product may be too small to share.
const INNER_PART: usize = 4096;
/// Threads part a product between its tiles, which have sides of at most this, so that each is rounded alike.
const TILE: usize = 16;

/// C ← C + AB
pub fn add_product<T: Real>(mut c: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>) {
    // A large C is written fastest along its memory.
    if c.strides()[0] < c.strides()[1] {
        return add_product(c.reversed_axes(), b.t(), a.t());
    }
    let add = |mut c: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>| {
        general_mat_mul(T::one(), &a, &b, T::one(), &mut c);
    };
    let (threads, (rows, columns)) = (threads(a.len() * b.ncols() / PRODUCT_FOR_A_THREAD), c.dim());
    let part = rows.max(columns).div_ceil(threads).next_multiple_of(TILE);
    if threads == 1 {
        add(c, a, b);
    } else if rows >= columns {
        let parts = zip(c.axis_chunks_iter_mut(Axis(0), part), a.axis_chunks_iter(Axis(0), part));
        spread(threads, parts, |(c, a)| add(c, a, b));
    } else {
        let parts = zip(c.axis_chunks_iter_mut(Axis(1), part), b.axis_chunks_iter(Axis(1), part));
        spread(threads, parts, |(c, b)| add(c, a, b));
    }
}

/// AB
pub fn product<T: Real>(a: ArrayView2<T>, b: ArrayView2<T>) -> Array2<T> {
    let mut c = Array2::zeros((a.nrows(), b.ncols()));
    if a.ncols() > INNER_PART && c.len() <= 4 * INNER_PART {
        let parts = zip(a.axis_chunks_iter(Axis(1), INNER_PART), b.axis_chunks_iter(Axis(0), INNER_PART));
        let threads = threads(a.len() * b.ncols() / PRODUCT_FOR_A_THREAD);
        spread(threads, parts, |(a, b)| a.dot(&b)).iter().for_each(|part| c += part);
    } else {
        add_product(c.view_mut(), a, b);
    }
    c
}

/// The elements of a matrix that this kernel has made.
pub fn elements<T: Real>(x: &mut Array2<T>) -> &mut [T] {
    x.as_slice_mut().expect("it is stored by rows")
}
