//! Sharing work between as many threads as rayon has, if that feature is on.

use std::sync::{Mutex, PoisonError};

/// The threads for a job that is worth `most` of them.
pub fn threads(most: usize) -> usize {
    if most > 1 { most.min(available()) } else { 1 }
}

/// The result of `work` for each of `parts`, in their order.
pub fn spread<P: Send, R: Send>(
    threads: usize,
    parts: impl Iterator<Item = P>,
    work: impl Fn(P) -> R + Sync,
) -> Vec<R> {
    if threads <= 1 {
        return parts.map(work).collect();
    }
    let mut slots = Vec::from_iter(parts.map(|part| (Some(part), None)));
    // A few shares for each thread make up for one that wakes late.
    let share = slots.len().div_ceil(4 * threads).max(1);
    let queue = Mutex::new(slots.chunks_mut(share));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    at_once(threads, &|| {
        std::iter::from_fn(next).flatten().for_each(|(part, result)| *result = part.take().map(&work))
    });
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

#[cfg(feature = "rayon")]
fn available() -> usize {
    rayon::current_num_threads()
}

#[cfg(not(feature = "rayon"))]
fn available() -> usize {
    1
}

/// The calling thread is one of them, so it need not wait for the others to wake.
#[cfg(feature = "rayon")]
fn at_once(threads: usize, work: &(dyn Fn() + Sync)) {
    // rayon's global pool may be full of a loader's jobs that wait for this very step.
    static POOL: std::sync::LazyLock<Option<rayon::ThreadPool>> = std::sync::LazyLock::new(|| {
        let builder = rayon::ThreadPoolBuilder::new().thread_name(|index| format!("vaflow-{index}"));
        builder.num_threads(available()).build().ok()
    });
    let Some(pool) = &*POOL else { return work() };
    pool.in_place_scope(|scope| {
        (1..threads).for_each(|_| scope.spawn(|_| work()));
        work();
    });
}

#[cfg(not(feature = "rayon"))]
fn at_once(_threads: usize, work: &(dyn Fn() + Sync)) {
    work();
}
