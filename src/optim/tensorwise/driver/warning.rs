//! Warnings, each given once.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::optim::reseeding::{Reseeding, Watch};
use crate::optim::tensorwise::state::Unreadable;
use crate::optim::warning::{NO_GRADIENT, NOTHING_TO_TRAIN, emit};

#[derive(Clone, Copy, Debug)]
pub enum Warning {
    /// In a plain loop.
    BatchesDiffer,
    /// Under a driver, which does repeat the batch.
    DrawsDiffer(Cause),
    NoGradient,
    NothingToTrain,
    Skipping {
        steps: u64,
    },
    StateDropped(Unreadable),
}

/// Why two evaluations under a driver may differ.
#[derive(Clone, Copy, Debug)]
pub enum Cause {
    ReseedingIsOff,
    GeneratorIsShared,
    Unknown,
}

impl Cause {
    pub fn of(watch: &Watch) -> Self {
        match watch.policy {
            Reseeding::Never => Self::ReseedingIsOff,
            _ if watch.is_shared() => Self::GeneratorIsShared,
            _ => Self::Unknown,
        }
    }

    fn advice(self) -> &'static str {
        match self {
            Self::ReseedingIsOff => {
                "`reseeding` is `Never`, so dropout and other random draws differ between the two. Or they do not use the same batch."
            }
            Self::GeneratorIsShared => {
                "Another thread, such as a data loader's, draws from Burn's generator, so the same random draws cannot be \
                 had twice. Give that thread a generator of its own, such as `rand`'s, or load without worker threads."
            }
            Self::Unknown => {
                "Both evaluations must use the same batch and the same random draws. Fetch and augment the batch before the \
                 step, draw only from Burn's generator within it, and keep other threads, such as a data loader's, from drawing there."
            }
        }
    }
}

/// Which warnings an optimizer has given.
#[derive(Debug, Default)]
pub struct Warnings {
    gradients_differ: AtomicBool,
    no_gradient: AtomicBool,
    skipping: AtomicBool,
    state_dropped: AtomicBool,
}

impl Warnings {
    pub fn give(&self, warning: Warning) {
        let given = match warning {
            Warning::BatchesDiffer | Warning::DrawsDiffer(_) => &self.gradients_differ,
            Warning::NoGradient | Warning::NothingToTrain => &self.no_gradient,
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
            Warning::DrawsDiffer(cause) => format!(
                "the two gradients of a step differ even at the same weights, so training goes on with your `lr` as the step size. {}",
                cause.advice()
            ),
            Warning::NoGradient => NO_GRADIENT.to_owned(),
            Warning::NothingToTrain => NOTHING_TO_TRAIN.to_owned(),
            Warning::Skipping { steps } => format!(
                "a tensor has skipped {steps} steps in a row because its gradient was NaN, infinite, too large to square, \
                 or missing at the probe. Its weights are unchanged. `optimizer.reports()` names the tensor."
            ),
            Warning::StateDropped(cause) => format!("the loaded state of a tensor cannot be used, because {cause}. It starts afresh."),
        });
    }
}
