//! From bytes to text with `\n` line ends.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::error::Fault;

/// The text, and the name of its encoding.
pub(super) fn decode(bytes: &[u8]) -> Result<(String, &'static str), Fault> {
    let (text, encoding, is_damaged) = decode_lossy(bytes)?;
    if is_damaged {
        let line = text.lines().position(|line| line.contains('\u{fffd}')).map_or(1, |index| index + 1);
        return Err(Fault::new(format!("is not valid {encoding}")).at_line(line));
    }
    Ok((text, encoding))
}

/// The same with stray bytes replaced, and whether there were any.
pub(super) fn decode_lossy(bytes: &[u8]) -> Result<(String, &'static str, bool), Fault> {
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    if text.contains('\0') {
        return Err(Fault::new("is not text in UTF-8, UTF-16 or Windows-1252; save it as plain text"));
    }
    // 0x1A is the end-of-file mark of old exports. A second byte-order mark comes from re-saving.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    Ok((text, encoding.name(), damaged))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Digits and separators have a zero high byte in UTF-16.
    let head = &bytes[..bytes.len().min(4096)];
    let mostly_zero =
        |first: usize| 4 * head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if is_mostly_utf8(bytes) {
        UTF_8
    } else {
        // Another code page would misspell names, but leave numbers and classes as they are.
        WINDOWS_1252
    }
}

/// A stray byte among good UTF-8 is damage to be reported, not a sign of another encoding.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    good >= bad
}
