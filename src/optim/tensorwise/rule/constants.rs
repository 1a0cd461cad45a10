//! Every tuned number of the default step, in the order of docs/method.md. The tests hold each to a plain reference.

/// What a running mean keeps at each update: of the field's power, and of the factors.
/// It is short, so that both follow a gradient that falls by orders of magnitude.
pub const MEMORY: f64 = 0.9;

/// The momentum looks this many steps ahead, where Nesterov's looks one. Less lag damps an adversary's swings.
pub const LOOK_AHEAD: i32 = 4;

// The field.

/// Adam's β₂. With a shorter memory, a rare large gradient counts for less than many small ones, and the weights drift.
pub const BETA_2: f64 = 0.999;
/// The most directions on one side of a matrix. Time and memory for each row grow with it.
pub const RANK: usize = 16;
/// The factors take in sums of gradients, which misses no row. There are this many for each doubling of the steps…
pub const GROUPS_PER_OCTAVE: u64 = 8;
/// …until each has this many gradients.
pub const LONGEST_GROUP: u64 = 32;
/// What is added to the mean squares of rows, whose mean is 1, and to the eigenvalues, whose sum is 1. It bounds how far
/// a rare row is magnified, and keeps the eigenvalues above the rounding of TF32.
pub const DAMPING: f64 = 1e-4;
/// The longest turn of U at one group, as a norm. It bounds the condition of the root that makes U orthonormal again.
pub const LONGEST_TURN: f64 = 8.0;
/// No element of a whitened field is larger, though a batch may touch only a few rows of a table.
pub const LARGEST_ELEMENT: f64 = 15.0;

// The step size.

/// The first steps all probe, because α starts from a guess and the field is still taking shape.
pub const FIRST_PROBES: u64 = 8;
/// The probe's rms length, as a share of `lr`. A longer one crosses kinks, which pass for a bend.
pub const PROBE_SHARE: f64 = 0.1;
/// What the running slope, bend, cosine and g·g keep at each probe. They must turn within a few probes when the steps
/// begin to overshoot.
pub const PROBE_MEMORY: f64 = 0.7;
/// Under noise ρ is this many times its setting: one batch bends more than the loss of all data does.
pub const GAIN: f64 = 1.5;
/// The steps of overshooting after which ρ has fallen by √2.
pub const COOLING_STEPS: f64 = 60.0;
/// Until the steps overshoot, α makes up for a schedule's decay by up to this factor. Else a short run cools too soon.
pub const SCHEDULE_SLACK: f64 = 2.0;
/// While the gradients agree, α aims at this many times what is stable, so that it grows until they stop agreeing.
pub const OVERREACH: f64 = 3.0;

// The trust radius.

/// α and the radius grow by at most this factor at a probe. Whatever shrinks them is held to its square.
pub const GROWTH: f64 = 2.0;
/// The safe step is `lr`, or this share of the first rms θ: a tiny `lr` must not strand a run on its first plateau.
pub const SAFE_SHARE: f64 = 0.01;
/// The radius stays below this many safe steps.
pub const LONGEST_STEP: f64 = 50.0;
/// A minimum more than this many radii ahead cannot be told from a straight line.
pub const HORIZON: f64 = 100.0;
/// Gradients that agree with the momentum by this cosine show that the steps fall short, whatever the bend is.
pub const AGREEMENT: f64 = 0.32;
/// Without the rest of the model a single weight needs this cosine, which it hardly reaches by chance.
pub const LONE_AGREEMENT: f64 = 0.9;
/// Where one gradient agrees with the momentum by this cosine too, its growth is no oscillation.
pub const OWN_AGREEMENT: f64 = 0.5;
/// The longest step then falls as this power of a growth in g·g that the probes cannot explain…
pub const DOUBT_GAIN: f64 = 6.0;
/// …and the logarithm of that fall keeps this share at each probe, so that it outlasts an adversary's swings.
pub const DOUBT_MEMORY: f64 = 0.98;
/// A gradient counts as rounding error below this many rounding steps of the largest one.
pub const ROUNDING_STEPS: f64 = 100.0;

// Decay.

/// The most that a matrix's growth multiplies its decay. One that starts at 0 has grown without bound.
pub const LARGEST_GROWTH: f64 = 16.0;

/// The most that one probe shrinks anything.
pub const SHRINK: f64 = GROWTH * GROWTH;
