//! Warnings, each given once.

use std::fmt;

use super::state::Unreadable;
use crate::optim::reseeding::{Reseeding, Watch};
use crate::optim::warning::{NO_GRADIENT, NOTHING_TO_TRAIN, Once};

#[derive(Clone, Copy, Debug)]
pub enum Warning {
    /// In a plain loop.
    BatchesDiffer,
    /// Under `step_with` or in a `Learner`, which do repeat the batch.
    DrawsDiffer(Cause),
    NoGradient,
    NothingToTrain,
    Rebuilt,
    Skipping {
        steps: u64,
    },
    StateDropped(Unreadable),
}

/// Why two evaluations of one batch may differ.
#[derive(Clone, Copy, Debug)]
pub enum Cause {
    ReseedingIsOff,
    GeneratorIsShared,
    Replicas,
    Unknown,
}

impl Cause {
    pub fn of(watch: &Watch, is_replica: bool) -> Self {
        match watch.policy {
            _ if is_replica => Self::Replicas,
            Reseeding::Never => Self::ReseedingIsOff,
            _ if watch.is_shared() => Self::GeneratorIsShared,
            _ => Self::Unknown,
        }
    }

    fn advice(self) -> &'static str {
        match self {
            Self::ReseedingIsOff => {
                "`reseeding` is `Never`, so the model's own random draws differ between the two. Or they do not use the same batch."
            }
            Self::GeneratorIsShared => {
                "Another thread, such as a data loader's, draws from Burn's generator, so the same random draws cannot be \
                 had twice. Give that thread a generator of its own, such as `rand`'s, or load without worker threads."
            }
            Self::Replicas => {
                "Under DDP the same random draws cannot be had twice. Burn's dropout is switched off for the probe; \
                 draw any other noise in the batcher, and pass it with the batch."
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
    gradients_differ: Once,
    no_gradient: Once,
    rebuilt: Once,
    skipping: Once,
    state_dropped: Once,
}

impl Warnings {
    pub fn give(&self, warning: Warning) {
        let once = match warning {
            Warning::BatchesDiffer | Warning::DrawsDiffer(_) => &self.gradients_differ,
            Warning::NoGradient | Warning::NothingToTrain => &self.no_gradient,
            Warning::Rebuilt => &self.rebuilt,
            Warning::Skipping { .. } => &self.skipping,
            Warning::StateDropped(_) => &self.state_dropped,
        };
        once.give(warning);
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&match *self {
            Self::BatchesDiffer => "the two gradients of a step differ even at the same weights, so training goes on with \
                your `lr` as the step size. `optimizer.step_with(lr, model, closure)`, or `launch_probed` with a Learner, \
                would add a measured step size for each tensor: it takes a second gradient from the same batch and the \
                same random draws."
                .to_owned(),
            Self::DrawsDiffer(cause) => format!(
                "the two gradients of a step differ even at the same weights, so training goes on with your `lr` as the step size. {}",
                cause.advice()
            ),
            Self::NoGradient => NO_GRADIENT.to_owned(),
            Self::NothingToTrain => NOTHING_TO_TRAIN.to_owned(),
            Self::Rebuilt => "a parameter has a new id in every step, as `Param::from_tensor` gives it, so no state is kept \
                for it. As under Adam, it moves by `lr` along its gradient's sign. Edit it with `Param::map`, which keeps \
                the id: `param.map(|w| w.clamp(0.0, 1.0).detach().require_grad())`."
                .to_owned(),
            Self::Skipping { steps } => format!(
                "a tensor has skipped {steps} steps in a row because its gradient was NaN, infinite, too large to square, \
                 or missing at the probe. Its weights are unchanged. `optimizer.reports()` names the tensor. In `f16`, \
                 lower the loss scale."
            ),
            Self::StateDropped(cause) => format!("the loaded state of a tensor cannot be used, because {cause}. It starts afresh."),
        })
    }
}
