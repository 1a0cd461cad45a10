//! What the tensors of one `VaFlow` share, along with its clones.
//!
//! That is which warnings were given, whether another thread draws random numbers, which parameters are rebuilt, the
//! sums of DDP's replicas, and in a plain loop the largest rate and the coarsest type.

use std::sync::atomic::AtomicU64;
use std::sync::{Mutex, PoisonError};

use super::config::VaFlowWConfig;
use super::rebuilt::Rebuilt;
use super::replicas::Replicas;
use super::state::Rates;
use super::warning::Warnings;
use crate::optim::precision::Half;
use crate::optim::reseeding::{Reseeding, Watch};

#[derive(Debug)]
pub struct Group {
    pub config: VaFlowWConfig,
    pub warnings: Warnings,
    pub watch: Watch,
    pub rates: Rates,
    pub rebuilt: Rebuilt,
    pub replicas: Replicas,
    /// The coarsest type that a plain loop has shown.
    half: Mutex<Option<Half>>,
    peak_power: Mutex<f64>,
    /// How many states the process had loaded when this optimizer last looked for ones that go unused.
    pub loads_seen: AtomicU64,
}

impl Group {
    pub fn new(config: VaFlowWConfig) -> Self {
        let watch = Watch::new(config.reseeding);
        let (warnings, rates, rebuilt, replicas, half, peak_power, loads_seen) = Default::default();
        Self { config, warnings, watch, rates, rebuilt, replicas, half, peak_power, loads_seen }
    }

    /// The coarsest of `own` and the types of the tensors that a plain loop has stepped before.
    pub fn coarsest(&self, own: Option<Half>) -> Option<Half> {
        let mut half = self.half.lock().unwrap_or_else(PoisonError::into_inner);
        *half = own.max(*half);
        *half
    }

    /// The largest mean square of any tensor's gradient so far, `own` included.
    pub fn peak_power(&self, own: f64) -> f64 {
        let mut peak = self.peak_power.lock().unwrap_or_else(PoisonError::into_inner);
        *peak = own.max(*peak);
        *peak
    }

    /// Of several groups, the one whose `reseeding` is furthest from the default speaks for all.
    pub fn precedence(&self) -> u8 {
        match self.watch.policy {
            Reseeding::UnlessShared => 0,
            Reseeding::Always => 1,
            Reseeding::Never => 2,
        }
    }
}
