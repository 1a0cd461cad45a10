//! The settings of Algorithm 1.

use super::rule::{Approach, Order, Rule};

/// Settings for a [`Flow`](super::Flow). The defaults are the paper's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FlowConfig {
    pub(super) rule: Rule,
    pub(super) substeps: f64,
    pub(super) momentum: f64,
    pub(super) max_alpha: f64,
    pub(super) min_n_star: f64,
}

impl Default for FlowConfig {
    fn default() -> Self {
        Self::new()
    }
}

impl FlowConfig {
    /// Approach A, the second-order update, ρ = 0.1, M = 100 and no momentum.
    pub fn new() -> Self {
        Self {
            rule: Rule { approach: Approach::A, order: Order::Second, rho: 0.1 },
            substeps: 100.0,
            momentum: 0.0,
            max_alpha: f64::MAX,
            min_n_star: 10.0,
        }
    }

    /// Sets the formula for n\*.
    pub fn with_approach(mut self, approach: Approach) -> Self {
        self.rule.approach = approach;
        self
    }

    /// Sets whether the update follows the acceleration.
    pub fn with_order(mut self, order: Order) -> Self {
        self.rule.order = order;
        self
    }

    /// Sets the target ρ, in (0, 1].
    pub fn with_rho(mut self, rho: f64) -> Self {
        self.rule.rho = rho;
        self
    }

    /// Sets M in ε = α/M, at least 1.
    pub fn with_substeps(mut self, substeps: f64) -> Self {
        self.substeps = substeps;
        self
    }

    /// Sets the share of the last move that is added to the next, in [0, 1).
    pub fn with_momentum(mut self, momentum: f64) -> Self {
        self.momentum = momentum;
        self
    }

    /// Sets a cap on α, above 0.
    pub fn with_max_alpha(mut self, max_alpha: f64) -> Self {
        self.max_alpha = max_alpha;
        self
    }

    /// Sets the n\* below which the probe is repeated with a smaller α. It is 10 by default, and 0
    /// never repeats.
    pub fn with_min_n_star(mut self, min_n_star: f64) -> Self {
        self.min_n_star = min_n_star;
        self
    }
}
