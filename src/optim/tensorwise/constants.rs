//! Every chosen number of `VaFlow`, but for the defaults of its settings and what `precision.rs` and `rate.rs` share with
//! `GlobalVaFlow`. Down to "Decay" they follow docs/method.md, and the tests hold each to a plain reference.

use crate::optim::precision::Precision;

/// What a running mean keeps at each update: of the field's power, and of the factors.
/// It is short, so that both follow a gradient that falls by orders of magnitude.
pub const MEMORY: f64 = 0.9;

/// The momentum looks this many steps ahead, where Nesterov's looks one. Less lag damps an adversary's swings.
pub const LOOK_AHEAD: i32 = 4;

// The field.

/// The default of Adam's β₂. With a shorter memory, a rare large gradient counts for less than many small ones, and the weights drift.
pub const BETA_2: f64 = 0.999;
/// The directions on one side of a small matrix. Even a layer with few outputs needs them for its inputs.
pub const RANK: usize = 16;
/// A matrix with a side this short, such as a LoRA adapter, is not whitened: most of its few directions are noise.
pub const THIN_SIDE: usize = RANK / 2;
/// The factors take in sums of gradients, which misses no row. There are this many for each doubling of the steps…
pub const GROUPS_PER_OCTAVE: u64 = 8;
/// …until each has this many gradients.
pub const LONGEST_GROUP: u64 = 32;
/// What is added to the mean squares of rows, whose mean is 1, and to the eigenvalues, whose sum is 1. It bounds how far
/// a rare row is magnified, and keeps the eigenvalues above the rounding of TF32.
pub const DAMPING: f64 = 1e-4;
/// The longest turn of U at one group, as a norm. It bounds the condition of the root that makes U orthonormal again.
pub const LONGEST_TURN: f64 = 8.0;

// Rare large gradients.

/// The steps that [`MEMORY`] spans, and the most that p spans, which is as many as Adam's squares do.
pub const SHORTEST_MEMORY: f64 = 1.0 / (1.0 - MEMORY);
pub const LONGEST_MEMORY: f64 = 1.0 / (1.0 - BETA_2);
/// A gradient with r times the power of those around it lengthens the memory to r to this power. So it adds little to
/// p, and batches that differ by less than 4.6 times change nothing.
pub const SPIKE_POWER: f64 = 1.5;
/// That memory shortens by this much in each step, so it outlasts the wait for the next spike.
pub const SPIKE_FADING: f64 = 0.1;

// The measured step size.

/// The first steps all probe. The field is still taking shape, and a trained model soon needs much shorter steps.
pub const FIRST_PROBES: u64 = 8;
/// The probe's rms length, as a share of `lr`. A longer one crosses kinks, which pass for curvature.
pub const PROBE_SHARE: f64 = 0.1;
/// What the running slope, curvature and cosine keep at each probe. They must turn within a few probes when the steps
/// begin to overshoot.
pub const PROBE_MEMORY: f64 = 0.7;
/// Under noise ρ is this many times its setting: the loss of one batch has more curvature than that of all data.
pub const GAIN: f64 = 1.5;
/// The steps of overshooting after which ρ has fallen by √2.
pub const COOLING_STEPS: f64 = 60.0;
/// Until the steps overshoot, α makes up for a schedule's decay by up to this factor. Else a short run cools too soon.
pub const SCHEDULE_SLACK: f64 = 4.0;
/// A rate that falls to this share of itself in one step is cut, and α does not make up for that.
pub const CUT: f64 = 0.9;
/// While the gradients agree, α aims at this many times what is stable, so that it grows until they stop agreeing.
pub const OVERREACH: f64 = 3.0;

// The limits.

/// In each step, the logarithm of the radius gains this many times the evidence…
pub const CLIMB: f64 = 2.0;
/// …but the radius grows by no more than these factors.
pub const GROWTH_PER_STEP: f64 = 1.5;
pub const GROWTH_PER_PROBE: f64 = 4.0;
/// A loss whose slope would take this many of the longest steps to vanish cannot be told from a straight line.
pub const HORIZON: f64 = 100.0;
/// What the evidence must exceed there.
pub const CLEAR_AGREEMENT: f64 = 0.1;
/// The largest step, as a share of rms θ. Only a narrow whitened matrix has more.
pub const SIZE_SHARE: f64 = 0.1;
/// A tensor that is not whitened rises to that over this many steps.
pub const VECTOR_RAMP: f64 = 600.0;
/// The limit by size is at least `lr` and this share of the first rms θ, and at most this many times that.
pub const SAFE_SHARE: f64 = 0.005;
pub const LONGEST_STEP: f64 = 100.0;
/// A gradient counts as rounding error below this many rounding steps of the largest one.
pub const ROUNDING_STEPS: f64 = 50.0;
/// The reads in a row that must find a matrix edited. Once may be a checkpoint that was loaded.
pub const EDITS: u64 = 2;

// Decay.

/// The most that a matrix's growth multiplies its decay. One that starts at 0 has grown without bound.
pub const LARGEST_GROWTH: f64 = 16.0;

// Arithmetic.

/// In `f32`, the shares by which the roots Q and S may fall short. An error in S only whitens a little less.
pub const BASIS_TOLERANCE: f64 = 1e-3;
pub const ROOT_TOLERANCE: f64 = 0.05;
/// The same for both in `f64`.
pub const EXACT_ROOT: f64 = 1e-14;
/// Room for rounding: in the stretch of each Newton–Schulz iteration, and in the squared length of U's columns.
pub const ROOT_MARGIN: f64 = 1.01;
pub const SHORTEST_COLUMN: f64 = 0.99;
/// The eigenvalues of S are at most 1. If their rms reaches this, the iteration has diverged.
pub const LARGEST_ROOT: f64 = 2.0;
/// The bound on each element of εa, which only `Order::Second` and approaches A and C need. v has an rms of 1.
pub const LARGEST_CHANGE: f64 = 15.0;
/// What counts as 0 beside 1.
pub const NEGLIGIBLE: f64 = 1e-12;
/// The steps between two passes that age Adam's squares and flush the momentum, or look for skipped steps.
pub const UPKEEP_INTERVAL: u64 = 64;

// Faults.

/// A gradient is skipped from this squared norm, since sums of such squares would overflow.
pub fn largest_square(precision: Precision) -> f64 {
    0.01 * precision.huge().powi(2)
}
pub const SKIPS_FOR_A_WARNING: u64 = 5;
/// A probe that keeps failing may itself be leaving the region where the loss is finite. So it shrinks by this…
pub const RETREAT: f64 = 0.1;
/// …up to this many times.
pub const LONGEST_RETREAT: u64 = 6;

// The check that a loop repeats its batches.

/// A wrong loop is mostly wrong from the start, so it is checked after the first step and after these, and then seldom.
pub const FIRST_CHECKS: [u64; 3] = [4, 16, 64];
pub const CHECK_INTERVAL: u64 = 256;
/// The interval while the batches are held to differ.
pub const RECHECK_INTERVAL: u64 = 64;
/// A check fails if Δ has this share of the gradient's mean square, and this many failures in a row are the verdict.
pub const CHECK_TOLERANCE: f64 = 1e-3;
pub const FAILED_CHECKS: u64 = 2;
/// In half precision, Δ may also be this many rounding steps. A GPU sums in any order, and each layer rounds again.
pub const CHECK_ROUNDING_STEPS: f64 = 16.0;
/// The same for the paper's rule.
pub const PAPER_FIRST_CHECKS: [u64; 3] = [4, 8, 12];
pub const PAPER_CHECK_TOLERANCE: f64 = 0.01;
pub const PAPER_FAILED_CHECKS: u64 = 3;
/// A gradient with a smaller mean square may be all rounding, like that of a bias before batch
/// norm, and GPUs do not round the same way twice.
pub const LEAST_POWER: f64 = 1e-12;

// Parameters that are rebuilt in each step.

/// The new ids in a row that are the verdict.
pub const REBUILDS: u32 = 3;
/// A plain loop shows no ids. There a tensor is an earlier one if it lies within this many of that one's probes…
pub const NEAR_PROBES: f64 = 10.0;
/// …or if both its weights and its gradient are within this share of that one's.
pub const NEAR_SHARE: f64 = 0.1;

// Speed. These change nothing but rounding.

/// The most elements in a stack. A GPU is busy with fewer, and each temporary is as large as its stack.
pub const LARGEST_STACK: usize = 1 << 22;
/// The most inputs that Burn's fusion joins in one launch, on a device that has only the buffers WebGPU requires.
pub const JOINED_AT_ONCE: usize = 5;
/// From this many elements, a tensor that is alone in its stack is summed as a whole.
pub const LONG_TENSOR: usize = 4096;
/// On the host, a pass takes this many elements at a time, so that its later loops find them in the cache.
pub const CHUNK: usize = 1 << 12;
/// The least elements of a pass, and multiplications of a product, that are worth waking a thread.
pub const PASS_FOR_A_THREAD: usize = 1 << 16;
pub const PRODUCT_FOR_A_THREAD: usize = 1 << 20;
