//! What the tensors of one optimizer share, along with its clones.

use super::rates::Rates;
use super::warning::Warnings;
use crate::optim::reseeding::{Reseeding, Watch};

#[derive(Debug)]
pub struct Shared {
    pub warnings: Warnings,
    pub rates: Rates,
    pub watch: Watch,
}

impl Shared {
    pub fn new(reseeding: Reseeding) -> Self {
        Self { warnings: Warnings::default(), rates: Rates::default(), watch: Watch::new(reseeding) }
    }

    /// Of several groups, the one whose setting is furthest from the default has the say.
    pub fn rank(&self) -> u8 {
        match self.watch.policy {
            Reseeding::UnlessShared => 0,
            Reseeding::Always => 1,
            Reseeding::Never => 2,
        }
    }
}
