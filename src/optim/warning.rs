//! Telling the user about a loop that cannot work as it is.

use std::cell::RefCell;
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

    /// Lets it count as given.
    #[cfg(feature = "compare")]
    pub(crate) fn skip(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

thread_local! {
    /// Set while the logger is known to write only to a file.
    static LOG_IS_UNSEEN: RefCell<Option<()>> = const { RefCell::new(None) };
}

/// Runs `call` with its warnings on standard error as well as in the log.
#[cfg(feature = "train")]
pub(crate) fn on_the_terminal_too<T>(call: impl FnOnce() -> T) -> T {
    super::scoped::scoped(&LOG_IS_UNSEEN, (), call).0
}

/// Sends `message` to the logger, and to standard error if nobody would see it there.
pub(crate) fn emit(message: &str) {
    log::warn!(target: "burn_vaflow", "{message}");
    if !log::log_enabled!(target: "burn_vaflow", log::Level::Warn) || LOG_IS_UNSEEN.with_borrow(Option::is_some) {
        // A closed pipe must not end the training.
        let _ = writeln!(std::io::stderr(), "warning (burn-vaflow): {message}");
    }
}
