//! What the engine hands to a kernel.

use burn::prelude::*;

use crate::optim::tensorwise::config::VaFlowWConfig;

/// One flat tensor for each of a stack's.
pub type Flat = Vec<Tensor<1>>;

/// What a step begins with.
pub struct Inputs<'a> {
    pub config: &'a VaFlowWConfig,
    pub theta: Flat,
    pub gradients: Flat,
    /// What each p keeps.
    pub memories: Vec<f64>,
}

/// The gradients whose difference is a probe's Δ.
pub struct Pair {
    /// At θ, if the step's own gradient cannot serve because its dropout masks cannot be had again.
    pub here: Option<Flat>,
    /// At θ + εv.
    pub ahead: Flat,
}
