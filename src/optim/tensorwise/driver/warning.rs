//! Warnings, each given once.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::optim::tensorwise::state::Unreadable;

#[derive(Clone, Copy, Debug)]
pub enum Warning {
    /// In a plain loop.
    BatchesDiffer,
    /// Under a driver, which does repeat the batch.
    DrawsDiffer,
    Skipping {
        steps: u64,
    },
    StateDropped(Unreadable),
}

/// Which warnings an optimizer has given. It is all that its tensors share, and no step depends on it.
#[derive(Debug, Default)]
pub struct Warnings {
    gradients_differ: AtomicBool,
    skipping: AtomicBool,
    state_dropped: AtomicBool,
}

impl Warnings {
    pub fn give(&self, warning: Warning) {
        let given = match warning {
            Warning::BatchesDiffer | Warning::DrawsDiffer => &self.gradients_differ,
            Warning::Skipping { .. } => &self.skipping,
            Warning::StateDropped(_) => &self.state_dropped,
        };
        if given.swap(true, Ordering::Relaxed) {
            return;
        }
        emit(&match warning {
            Warning::BatchesDiffer => "the two gradients of a step differ even at the same weights, so training goes on with \
                your `lr` as the step size. `optimizer.step_with(lr, model, closure)`, or `launch_probed` with a Learner, \
                would add a measured step size for each tensor: it takes a second gradient from the same batch and the \
                same random draws."
                .to_owned(),
            Warning::DrawsDiffer => "the two gradients of a step differ even at the same weights, so training goes on with \
                your `lr` as the step size. Both evaluations under `step_with` or `launch_probed` must use the same batch \
                and the same random draws. Fetch the batch outside the closure, and keep other threads, such as a \
                loader's, from drawing from Burn's generator."
                .to_owned(),
            Warning::Skipping { steps } => format!(
                "a tensor has skipped {steps} steps in a row because its gradient was NaN, infinite, too large to square, \
                 or missing at the probe. Its weights are unchanged. `optimizer.reports()` names the tensor."
            ),
            Warning::StateDropped(cause) => format!("the loaded state of a tensor cannot be used, because {cause}. It starts afresh."),
        });
    }
}

/// Sends `message` to the logger, or to standard error if none listens.
pub fn emit(message: &str) {
    if log::log_enabled!(target: "burn_vaflow", log::Level::Warn) {
        log::warn!(target: "burn_vaflow", "{message}");
    } else {
        eprintln!("warning (burn-vaflow): {message}");
    }
}
