//! Warnings, each given once.

use std::sync::atomic::{AtomicBool, Ordering};

use super::record::Unreadable;

#[derive(Clone, Copy, Debug)]
pub(super) enum Warning {
    BatchesDiffer,
    Skipping { steps: u64 },
    StateDropped(Unreadable),
}

/// Which warnings an optimizer has given. It is all that its tensors share, and no step depends on it.
#[derive(Debug, Default)]
pub(super) struct Warnings {
    batches_differ: AtomicBool,
    skipping: AtomicBool,
    state_dropped: AtomicBool,
}

impl Warnings {
    pub(super) fn give(&self, warning: Warning) {
        let given = match warning {
            Warning::BatchesDiffer => &self.batches_differ,
            Warning::Skipping { .. } => &self.skipping,
            Warning::StateDropped(_) => &self.state_dropped,
        };
        if given.swap(true, Ordering::Relaxed) {
            return;
        }
        emit(&match warning {
            Warning::BatchesDiffer => "the two gradients of a step differ even at the same weights, so VA-Flow cannot measure \
                its step size and falls back to a fixed one. Both must come from the same batch and the same random draws, \
                with no other optimizer stepping in between. Use `optimizer.step_with(lr, model, closure)` in your own loop, \
                or `launch_probed` with a Learner."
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
pub(super) fn emit(message: &str) {
    if log::log_enabled!(target: "burn_vaflow", log::Level::Warn) {
        log::warn!(target: "burn_vaflow", "{message}");
    } else {
        eprintln!("warning (burn-vaflow): {message}");
    }
}
