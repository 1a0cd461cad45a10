//! A thread-local that holds a value for the length of one call.

use std::cell::RefCell;
use std::thread::LocalKey;

/// Runs `call` with `value` in `slot`, and restores the slot even if `call` panics.
pub(crate) fn scoped<V, T>(slot: &'static LocalKey<RefCell<Option<V>>>, value: V, call: impl FnOnce() -> T) -> (T, V) {
    struct Restore<V: 'static>(&'static LocalKey<RefCell<Option<V>>>, Option<V>);
    impl<V> Drop for Restore<V> {
        fn drop(&mut self) {
            self.0.set(self.1.take());
        }
    }
    let _restore = Restore(slot, slot.replace(Some(value)));
    let result = call();
    (result, slot.take().expect("an inner scope restores the slot"))
}
