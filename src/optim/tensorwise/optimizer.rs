//! The two calls of a step.

use std::sync::Arc;

use burn::optim::{LearningRate, Optimizer};
use burn::prelude::*;

use super::audit::Audit;
use super::cue::{self, Plan};
use super::reading::Reading;
use super::record::Unreadable;
use super::state::{Ledger, Pending, State};
use super::warning::{Warning, Warnings};
use super::{Field, VaFlowConfig, VaFlowState, preconditioned, printed};
use crate::optim::params::flatten;
use crate::optim::precision::Precision;
use crate::optim::rate;

/// The VA-Flow optimizer, with a step size for each tensor. Built by [`VaFlowConfig`].
///
/// A step takes two calls. The first stores θ and returns a point a tiny probe away. The second
/// compares the two gradients and makes the update from the stored θ. Both gradients must come from
/// the same batch and the same random draws, which a full-batch loop without dropout does by itself.
/// Any other loop should use [`step_with`](super::ModuleOptimizerExt::step_with).
///
/// The first `lr` above 0 only seeds α. After that a step is scaled by `lr` over the largest `lr` so
/// far, so a decay schedule keeps its shape and `lr = 0` moves nothing.
///
/// # Panics
///
/// `step` panics if `lr` is negative or not finite, or if a parameter is in half precision.
#[derive(Clone, Debug)]
pub struct VaFlow {
    config: VaFlowConfig,
    warnings: Arc<Warnings>,
}

impl Optimizer for VaFlow {
    type State<const D: usize> = VaFlowState;

    fn step<const D: usize>(
        &self,
        lr: LearningRate,
        tensor: Tensor<D>,
        grad: Tensor<D>,
        state: Option<VaFlowState>,
    ) -> (Tensor<D>, Option<VaFlowState>) {
        let shape = tensor.shape();
        if shape.num_elements() == 0 {
            return (tensor, state);
        }
        let theta = flatten(tensor);
        let mut state = self.resume(state, &theta);
        let theta = self.advance(lr, theta, flatten(grad), &mut state);
        (theta.reshape(shape), Some(VaFlowState(Ok(state))))
    }

    fn to_device<const D: usize>(mut state: VaFlowState, device: &Device) -> VaFlowState {
        for tensor in state.0.iter_mut().flat_map(State::tensors_mut) {
            if tensor.device() != *device {
                *tensor = tensor.clone().to_device(device);
            }
        }
        state
    }
}

impl VaFlow {
    /// Every step probes until α has had this many to settle.
    const SETTLING_STEPS: u64 = 16;
    const SKIPS_FOR_A_WARNING: u64 = 5;

    pub(super) fn new(config: VaFlowConfig) -> Self {
        Self { config, warnings: Arc::default() }
    }

    fn resume(&self, saved: Option<VaFlowState>, theta: &Tensor<1>) -> State {
        let [len] = theta.dims();
        let check = |state: State| match state.field == self.config.field {
            true => state.fits(len, theta.dtype()).map(|()| state),
            false => Err(Unreadable::OtherField),
        };
        match saved.map(|saved| saved.0.and_then(check)) {
            Some(Ok(state)) => return State { is_just_loaded: false, ..state },
            Some(Err(cause)) => self.warnings.give(Warning::StateDropped(cause)),
            None => cue::tell(|cue| cue.fresh += 1).unwrap_or(()),
        }
        State::new(self.config.field, len)
    }

    fn advance(&self, lr: LearningRate, theta: Tensor<1>, gradient: Tensor<1>, state: &mut State) -> Tensor<1> {
        let precision = Precision::of(theta.dtype());
        let scale = rate::share(lr, &mut state.ledger.largest_lr);
        if state.ledger.first_lr == 0.0 {
            state.ledger.first_lr = lr;
        }
        let gradient = match &self.config.weight_decay {
            Some(decay) => theta.clone() * decay.penalty + gradient,
            None => gradient,
        };

        // A driver that opens a step overrides one that a plain loop left half done.
        if let Some(first) = state.pending.take().filter(|_| !cue::is_first_evaluation()) {
            let change = Some(first.gradient.clone() - gradient);
            let reading =
                Reading { gradient: first.gradient, change, has_probed: !state.ledger.is_standing, scale, precision };
            // The probe point has served, and its memory can serve the update.
            drop(theta);
            return self.update(state, first.theta, reading);
        }
        let plan = self.plan(&state.ledger, scale);
        if plan == Plan::Coast {
            return self.update(state, theta, Reading { gradient, change: None, has_probed: false, scale, precision });
        }

        let next = match (plan, self.config.field) {
            (Plan::Probe, Field::Preconditioned) => {
                preconditioned::look_ahead(&self.config, state, &theta, &gradient, precision)
            }
            (Plan::Probe, Field::Gradient) => printed::look_ahead(&self.config, state, &theta, &gradient, precision),
            _ => theta.clone(),
        };
        state.ledger.is_standing = plan == Plan::Audit;
        state.pending = Some(Pending { theta, gradient });
        cue::tell(|cue| cue.waiting += 1);
        next
    }

    fn plan(&self, ledger: &Ledger, scale: f64) -> Plan {
        let is_audit_due = Audit::is_due(ledger.steps);
        let is_probe_due =
            ledger.steps < Self::SETTLING_STEPS || ledger.steps.is_multiple_of(self.config.probe_interval);
        match self.config.field {
            // A plain loop makes its second call whatever the rate, and must stay in phase.
            _ if scale == 0.0 && cue::is_first_evaluation() => Plan::Coast,
            _ if scale == 0.0 => Plan::Audit,
            // An audit would cost Algorithm 1 an iterate, so it needs a reason.
            Field::Gradient if is_audit_due && ledger.audit.is_suspicious => Plan::Audit,
            Field::Gradient => Plan::Probe,
            Field::Preconditioned if is_audit_due => cue::agree(Plan::Audit),
            Field::Preconditioned if is_probe_due => cue::agree(Plan::Probe),
            Field::Preconditioned => cue::agree(Plan::Coast),
        }
    }

    fn update(&self, state: &mut State, theta: Tensor<1>, reading: Reading) -> Tensor<1> {
        if reading.scale == 0.0 {
            return theta;
        }
        let has_probed = reading.has_probed;
        let update = match self.config.field {
            Field::Preconditioned => preconditioned::update(&self.config, state, &theta, reading),
            Field::Gradient => printed::update(&self.config, state, &theta, reading),
        };
        let ledger = &mut state.ledger;
        ledger.steps += 1;
        let Some(update) = update else {
            ledger.skipped += 1;
            ledger.skipped_in_a_row += 1;
            if ledger.skipped_in_a_row >= Self::SKIPS_FOR_A_WARNING {
                self.warnings.give(Warning::Skipping { steps: ledger.skipped_in_a_row });
            }
            return theta;
        };

        ledger.skipped_in_a_row = 0;
        ledger.capped += u64::from(update.is_capped);
        match update.disagreement {
            Some(disagreement) if has_probed => ledger.audit.note_probe(disagreement),
            Some(disagreement) => ledger.audit.note_audit(disagreement),
            None => {}
        }
        if ledger.audit.batches_differ() {
            self.warnings.give(Warning::BatchesDiffer);
        }
        cue::tell(|cue| cue.gauges.push(ledger.gauge));
        match update.shift {
            Some(shift) => theta + shift,
            None => theta,
        }
    }
}
