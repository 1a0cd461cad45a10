//! Making several evaluations see the same random numbers.
//!
//! Burn's generator is global, and `Device::seed` is the only handle on it, so it is reseeded under a lock. Under
//! fusion a draw runs later than it is issued, so the device is flushed before the lock is given up. Lazy parameters
//! are touched before a seed is replayed.

use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use burn::prelude::*;
use burn::tensor::{DType, Distribution};

use super::params;
use super::reseeding::{Reseeding, Watch};
use super::scoped::scoped;

/// An optimizer waits once for other threads to draw: as long as an evaluation takes, within these.
const SHORTEST_WAIT: Duration = Duration::from_millis(10);
const LONGEST_WAIT: Duration = Duration::from_millis(50);

/// Burn has one generator for a whole backend, so seeded evaluations take turns.
static GENERATOR: Mutex<()> = Mutex::new(());

thread_local! {
    /// Set while this thread holds `GENERATOR`.
    static TURN: RefCell<Option<()>> = const { RefCell::new(None) };
}

/// The random numbers of one batch, such as its dropout masks.
#[derive(Clone, Debug)]
pub(crate) struct Draws {
    devices: Vec<Device>,
    first: Option<FirstEvaluation>,
    /// How many seeds have been derived from the first evaluation's.
    derived: u64,
}

#[derive(Clone, Debug)]
struct FirstEvaluation {
    seed: u64,
    /// What the generator gave next.
    end: Tensor<1>,
    duration: Duration,
}

impl Draws {
    /// Looking at the parameters also initialises lazy ones, whose draws must not be replayed.
    pub(crate) fn new(module: &impl Module) -> Self {
        // Replicas wait for each other in the backward pass, so taking turns would deadlock.
        let devices = if params::is_replica(module) { Vec::new() } else { module.devices() };
        Self { devices, first: None, derived: 0 }
    }

    /// Runs `evaluate` with the same random numbers at every call, if `watch` allows. They derive from
    /// the state of the generator at the first call, so `Device::seed` keeps a run reproducible.
    pub(crate) fn replay<T>(&mut self, watch: &Watch, evaluate: impl FnOnce() -> T) -> T {
        if self.devices.is_empty() || watch.policy == Reseeding::Never || watch.is_shared() {
            return self.once(watch, evaluate);
        }
        in_turn(&self.devices.clone(), || match self.first.clone() {
            None => self.evaluate_first(watch, evaluate),
            Some(first) => self.evaluate_again(watch, first, evaluate),
        })
    }

    /// Whether the next `replay` will have the numbers of the first.
    pub(crate) fn will_repeat(&mut self, watch: &Watch) -> bool {
        let Some(first) = self.first.clone() else { return false };
        if watch.wants_to_wait() {
            in_turn(&self.devices.clone(), || self.wait_for_other_threads(watch, &first));
        }
        !watch.is_shared()
    }

    /// Runs `evaluate` for the only time. That needs no seed, but must not disturb another thread's replay.
    pub(crate) fn once<T>(&self, watch: &Watch, evaluate: impl FnOnce() -> T) -> T {
        let takes_turns = !self.devices.is_empty() && watch.policy != Reseeding::Never;
        if takes_turns { in_turn(&self.devices, evaluate) } else { evaluate() }
    }

    fn evaluate_first<T>(&mut self, watch: &Watch, evaluate: impl FnOnce() -> T) -> T {
        let seed =
            watch.read(Some(self.draw())).into_iter().fold(0, |seed, part| seed << 16 | (part * 65_536.0) as u64);
        if watch.is_shared() {
            return evaluate();
        }
        let clock = Instant::now();
        let (result, end) = self.seeded(seed, evaluate);
        self.first = Some(FirstEvaluation { seed, end, duration: clock.elapsed() });
        self.move_on(seed);
        result
    }

    fn evaluate_again<T>(&mut self, watch: &Watch, first: FirstEvaluation, evaluate: impl FnOnce() -> T) -> T {
        if watch.wants_to_wait() {
            self.wait_for_other_threads(watch, &first);
        } else if self.derived > 1 {
            watch.read(None);
        }
        if watch.is_shared() {
            return evaluate();
        }
        let (result, end) = self.seeded(first.seed, evaluate);
        self.move_on(first.seed);
        if watch.policy == Reseeding::UnlessShared {
            watch.compare(first.end, end);
        }
        result
    }

    /// A replay shows another thread only after that has had its numbers twice. Waiting shows it before.
    fn wait_for_other_threads(&mut self, watch: &Watch, first: &FirstEvaluation) {
        let wait = first.duration.clamp(SHORTEST_WAIT, LONGEST_WAIT);
        let (_, later) = self.seeded(!first.seed, || std::thread::sleep(wait));
        let (_, at_once) = self.seeded(!first.seed, || ());
        watch.compare(at_once, later);
        watch.read(None);
        if watch.is_shared() {
            self.move_on(first.seed);
        }
    }

    /// Runs `evaluate` from `seed`, and gives the generator's next draw too.
    fn seeded<T>(&self, seed: u64, evaluate: impl FnOnce() -> T) -> (T, Tensor<1>) {
        self.reseed(seed);
        (evaluate(), self.draw())
    }

    /// Leaves the sequence of `seed` for one that nobody has drawn from.
    fn move_on(&mut self, seed: u64) {
        self.derived += 1;
        self.reseed(seed.wrapping_add(self.derived));
    }

    fn reseed(&self, seed: u64) {
        self.devices.iter().for_each(|device| device.seed(seed));
    }

    fn draw(&self) -> Tensor<1> {
        Tensor::random([4], Distribution::Default, (&self.devices[0].clone().inner(), DType::F32))
    }
}

fn in_turn<T>(devices: &[Device], evaluate: impl FnOnce() -> T) -> T {
    // A closure may itself train a model, and must not wait for its own thread.
    let _lock = TURN.with_borrow(Option::is_none).then(|| GENERATOR.lock().unwrap_or_else(PoisonError::into_inner));
    let (result, ()) = scoped(&TURN, (), evaluate);
    // Under fusion a draw runs later than it is issued, and another thread's `seed` does not wait for
    // it. Flushing runs it now, without waiting for the device. A failure shows at the next read.
    for device in devices {
        let _ = device.flush();
    }
    result
}
