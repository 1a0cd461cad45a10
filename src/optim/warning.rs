//! Telling the user about a loop that cannot work as it is.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

/// For a closure or a `TrainStep` whose result holds no gradient for the model.
pub(crate) const NO_GRADIENT: &str = "an evaluation gave no gradient for any parameter, so nothing trains. Compute the loss \
    from the module that is handed in, without `detach` or `inner`, and pass that module to `GradientsParams::from_grads`.";

pub(crate) const NOTHING_TO_TRAIN: &str = "the module has no trainable parameter, so nothing trains. It is frozen, \
    or has come from `valid()`, or is not on an autodiff device.";

/// A warning that is given only the first time.
#[derive(Debug, Default)]
pub(crate) struct Once(AtomicBool);

impl Once {
    pub(crate) fn give(&self, message: impl std::fmt::Display) {
        if !self.0.swap(true, Ordering::Relaxed) {
            emit(&message.to_string());
        }
    }
}

/// Sends `message` to the logger, or to standard error if none listens.
pub(crate) fn emit(message: &str) {
    if log::log_enabled!(target: "burn_vaflow", log::Level::Warn) {
        log::warn!(target: "burn_vaflow", "{message}");
    } else {
        // A closed pipe must not end the training.
        let _ = writeln!(std::io::stderr(), "warning (burn-vaflow): {message}");
    }
}
