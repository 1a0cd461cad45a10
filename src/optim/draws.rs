//! Making several evaluations see the same random numbers.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use burn::prelude::*;
use burn::tensor::{DType, Distribution};

use super::params;
use super::sums::read_all;

/// Burn has one generator for a whole backend, so seeded evaluations take turns.
static GENERATOR: Mutex<()> = Mutex::new(());

thread_local! {
    static HOLDS_GENERATOR: Cell<bool> = const { Cell::new(false) };
}

/// The random numbers of one batch, such as its dropout masks.
#[derive(Clone, Debug)]
pub(crate) struct Draws {
    devices: Vec<Device>,
    seed: Option<u64>,
    evaluations: u64,
}

impl Draws {
    /// Looking at the parameters also initialises lazy ones, whose draws must not be replayed.
    pub(crate) fn new(module: &impl Module) -> Self {
        // Replicas wait for each other in the backward pass, so taking turns would deadlock.
        Self {
            devices: if params::is_replica(module) { Vec::new() } else { module.devices() },
            seed: None,
            evaluations: 0,
        }
    }

    /// Runs `evaluate` with the same random numbers at every call. They derive from the state of
    /// the generator at the first call, so `Device::seed` keeps a run reproducible.
    pub(crate) fn replay<T>(&mut self, evaluate: impl FnOnce() -> T) -> T {
        let Some(first) = self.devices.first() else {
            return evaluate();
        };
        let reseed = |seed: u64| self.devices.iter().for_each(|device| device.seed(seed));
        in_turn(&self.devices, || {
            let seed = *self.seed.get_or_insert_with(|| draw_seed(first));
            reseed(seed);
            let result = evaluate();
            // A replay ends where the first evaluation did, and others may have drawn on from there since.
            if self.evaluations > 0 {
                reseed(seed.wrapping_add(self.evaluations));
            }
            self.evaluations += 1;
            result
        })
    }

    /// Runs `evaluate` for the only time. That needs no seed, but must not disturb another thread's replay.
    pub(crate) fn once<T>(&self, evaluate: impl FnOnce() -> T) -> T {
        if self.devices.is_empty() { evaluate() } else { in_turn(&self.devices, evaluate) }
    }
}

fn in_turn<T>(devices: &[Device], evaluate: impl FnOnce() -> T) -> T {
    // A closure may itself train a model, and must not wait for its own thread.
    let _turn =
        (!HOLDS_GENERATOR.get()).then(|| (GENERATOR.lock().unwrap_or_else(PoisonError::into_inner), Holding::start()));
    let result = evaluate();
    // Under fusion a draw runs later than it is issued, and another thread's `seed` does not wait for
    // it. Flushing runs it now, without waiting for the device. A failure shows at the next read.
    for device in devices {
        let _ = device.flush();
    }
    result
}

fn draw_seed(device: &Device) -> u64 {
    let uniform = Tensor::<1>::random([4], Distribution::Default, (&device.clone().inner(), DType::F32));
    read_all(vec![uniform]).into_iter().fold(0, |seed, part| seed << 16 | (part * 65_536.0) as u64)
}

struct Holding;

impl Holding {
    fn start() -> Self {
        HOLDS_GENERATOR.set(true);
        Self
    }
}

impl Drop for Holding {
    fn drop(&mut self) {
        HOLDS_GENERATOR.set(false);
    }
}
