//! What the optimizer keeps for one tensor.

use burn::optim::RecordState;
use burn::prelude::*;
use burn::tensor::DType;

use super::Field;
use super::audit::Audit;
use super::pace::Pace;
use super::record::Unreadable;

/// The state of [`VaFlow`](super::VaFlow) for one parameter: at most two tensors of its size
/// between steps, and four during a probe.
///
/// Read it through [`reports`](super::ModuleOptimizerExt::reports).
#[derive(Clone, Debug)]
pub struct VaFlowState(pub(super) Result<State, Unreadable>);

/// The tensors are flat, so that the rule is compiled once and not for every rank.
#[derive(Clone, Debug)]
pub(super) struct State {
    pub field: Field,
    /// The decaying sum of −g; for the gradient field, the last move.
    pub momentum: Option<Tensor<1>>,
    /// The decaying sum of squared gradients.
    pub squares: Option<Tensor<1>>,
    pub pending: Option<Pending>,
    pub ledger: Ledger,
    /// Whether the state came from a record and has not been stepped since.
    pub is_just_loaded: bool,
}

/// The first evaluation of a step, waiting for the second.
#[derive(Clone, Debug)]
pub(super) struct Pending {
    pub theta: Tensor<1>,
    pub gradient: Tensor<1>,
}

/// The scalars. Their names are part of the checkpoint format.
#[derive(Clone, Copy, Debug, Default, RecordState)]
pub(super) struct Ledger {
    pub len: usize,
    /// Steps with a rate above 0, skipped ones included.
    pub steps: u64,
    pub capped: u64,
    pub skipped: u64,
    pub skipped_in_a_row: u64,
    pub largest_lr: f64,
    /// The first rate above 0.
    pub first_lr: f64,
    /// As of an earlier step, so that sizing a probe needs no read from the device.
    pub rms_theta: f64,
    /// Whether the pending second evaluation is at θ itself.
    pub is_standing: bool,
    pub gauge: Gauge,
    pub pace: Pace,
    pub audit: Audit,
}

/// The figures of the last step.
#[derive(Clone, Copy, Debug, Default, RecordState)]
pub(crate) struct Gauge {
    pub alpha: f64,
    pub n_star: f64,
    pub rho: f64,
}

impl State {
    pub(super) fn new(field: Field, len: usize) -> Self {
        Self {
            field,
            momentum: None,
            squares: None,
            pending: None,
            ledger: Ledger { len, ..Ledger::default() },
            is_just_loaded: false,
        }
    }

    /// Checks that the state is for a parameter of `len` elements of type `dtype`.
    pub(super) fn fits(&self, len: usize, dtype: DType) -> Result<(), Unreadable> {
        let sample = self.momentum.as_ref().or(self.pending.as_ref().map(|pending| &pending.theta));
        match self.ledger.len == len && sample.is_none_or(|tensor| tensor.dtype() == dtype) {
            true => Ok(()),
            false => Err(Unreadable::OtherParameter),
        }
    }

    pub(super) fn tensors_mut(&mut self) -> impl Iterator<Item = &mut Tensor<1>> {
        let pending = self.pending.iter_mut().flat_map(|pending| [&mut pending.theta, &mut pending.gradient]);
        self.momentum.iter_mut().chain(&mut self.squares).chain(pending)
    }
}
