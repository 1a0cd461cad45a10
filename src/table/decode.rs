//! From bytes to text with `\n` line ends.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE};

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
        return Err(Fault::new(
            "is not text in UTF-8, UTF-16 or Windows-1252, or another code page; save it as plain text",
        ));
    }
    // 0x1A is the end-of-file mark of old exports. A second byte-order mark comes from re-saving.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let mut text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() };
    text.shrink_to_fit();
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
    } else if is_mostly_kana(bytes) {
        SHIFT_JIS
    } else {
        legacy(bytes)
    }
}

/// The likeliest code page. A wrong one misspells names, but leaves numbers and classes as they are.
fn legacy(bytes: &[u8]) -> &'static Encoding {
    const SAMPLE_LINES: usize = 2000;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()).take(SAMPLE_LINES) {
        detector.feed(line, false);
    }
    detector.feed(&[], true);
    detector.guess(None, Utf8Detection::Deny)
}

/// The detector takes a few short words in kana for Western European punctuation and vowels.
fn is_mostly_kana(bytes: &[u8]) -> bool {
    SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes).is_some_and(|text| {
        let kana = text.chars().filter(|c| ('\u{3041}'..='\u{30ff}').contains(c)).count();
        2 * kana > text.chars().filter(|c| !c.is_ascii()).count()
    })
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
