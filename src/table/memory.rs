//! Refusing a table that the memory cannot hold, before an allocation ends the program.

use super::error::Fault;
use crate::memory::is_free;

pub(super) fn check(bytes: usize) -> Result<(), Fault> {
    if is_free(bytes) {
        return Ok(());
    }
    let gigabytes = bytes as f64 / 1e9;
    Err(Fault::new(format!(
        "needs about {gigabytes:.1} GB more memory than it has taken, and that is not free; use a sample of its rows"
    )))
}
