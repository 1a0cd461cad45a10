//! Refusing a table that the memory cannot hold, before an allocation ends the program.

use super::error::Fault;

/// Whether `bytes` more can be had. They are only reserved, which takes no time.
pub(super) fn check(bytes: usize) -> Result<(), Fault> {
    let mut room = Vec::<u8>::new();
    let is_free = room.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(&room);
    let gigabytes = bytes as f64 / 1e9;
    let cause = || {
        format!(
            "needs about {gigabytes:.1} GB more memory than it has taken, and that is not free; use a sample of its rows"
        )
    };
    if is_free { Ok(()) } else { Err(Fault::new(cause())) }
}
