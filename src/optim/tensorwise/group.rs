//! What the tensors of one `VaFlow` share, along with its clones.

use std::sync::atomic::AtomicU64;

use super::config::VaFlowWConfig;
use super::rebuilt::Rebuilt;
use super::state::Rates;
use super::warning::Warnings;
use crate::optim::reseeding::{Reseeding, Watch};

#[derive(Debug)]
pub struct Group {
    pub config: VaFlowWConfig,
    pub warnings: Warnings,
    pub watch: Watch,
    pub rates: Rates,
    pub rebuilt: Rebuilt,
    /// How many states the process had loaded when this optimizer last looked for ones that go unused.
    pub loads_seen: AtomicU64,
}

impl Group {
    pub fn new(config: VaFlowWConfig) -> Self {
        let watch = Watch::new(config.reseeding);
        let (warnings, rates, rebuilt, loads_seen) = Default::default();
        Self { config, warnings, watch, rates, rebuilt, loads_seen }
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
