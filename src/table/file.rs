//! Reading a file whose size is limited. An error is the cause, without the file's name.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub(crate) fn check_size(bytes: u64, limit: usize) -> Result<(), String> {
    if bytes > limit as u64 { Err(format!("is larger than the limit of {} MiB", limit >> 20)) } else { Ok(()) }
}

pub(super) fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let unreadable = |error: io::Error| format!("cannot be read: {error}");
    let file = File::open(path).map_err(unreadable)?;
    let len = file.metadata().map_err(unreadable)?.len();
    check_size(len, limit)?;
    // A pipe reports no length, so the read has its own limit.
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len as usize).map_err(|error| format!("cannot be read: {error}"))?;
    file.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    check_size(bytes.len() as u64, limit)?;
    Ok(bytes)
}

/// The file's text, in any encoding that a table may have. A stray byte becomes U+FFFD, which does no harm in a comment.
#[cfg(feature = "ik")]
pub(crate) fn read_text(path: &Path, limit: usize) -> Result<String, String> {
    super::decode::decode_lossy(&read_bytes(path, limit)?).map(|(text, ..)| text).map_err(|fault| fault.cause)
}
