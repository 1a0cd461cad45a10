//! A logger that keeps each thread's warnings apart, and counts its reads from the device.

use std::cell::{Cell, RefCell};

thread_local! {
    static HEARD: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    static READS: Cell<usize> = const { Cell::new(0) };
}

struct Listener;

impl log::Log for Listener {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target() == "burn_vaflow"
    }

    fn log(&self, record: &log::Record) {
        if record.target() == "burn_vaflow::read" {
            READS.set(READS.get() + 1);
        }
        if self.enabled(record.metadata()) {
            HEARD.with_borrow_mut(|heard| heard.push(record.args().to_string()));
        }
    }

    fn flush(&self) {}
}

/// The result of `call`, and the warnings that it gave on this thread.
pub fn warnings_of<T>(call: impl FnOnce() -> T) -> (T, Vec<String>) {
    static INSTALL: std::sync::Once = std::sync::Once::new();
    INSTALL.call_once(|| {
        log::set_logger(&Listener).unwrap();
        log::set_max_level(log::LevelFilter::Trace);
    });
    HEARD.take();
    (call(), HEARD.take())
}

/// The result of `call`, and how often the optimizers read from the device on this thread.
pub fn reads_of<T>(call: impl FnOnce() -> T) -> (T, usize) {
    let before = READS.get();
    (warnings_of(call).0, READS.get() - before)
}
