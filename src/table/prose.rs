//! Telling a list of texts, one on each line, from a table: spaces, commas and semicolons occur in both.

use super::layout::Header;
use super::record::Record;

/// Splits nothing, since a file that holds it is refused as binary.
pub(super) const NO_SEPARATOR: u8 = 0;

/// What the caller expects of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expected {
    Columns,
    Prose,
}

/// Whether `separator`, at which `sample` was split, is rather part of the texts.
pub(super) fn is_punctuation(sample: &[Record], separator: u8) -> bool {
    let is_ragged = |rows: &[Record]| rows.windows(2).any(|pair| pair[0].width() != pair[1].width());
    let later_fields = || sample.iter().flat_map(|row| row.fields().skip(1));
    match separator {
        // R separates by spaces. It puts texts in quotes, and leaves the header a cell short.
        b' ' => is_ragged(&sample[1..]) || !later_fields().any(|field| field.contains(' ')),
        b',' | b';' => {
            is_ragged(sample)
                && 2 * later_fields().filter(|field| field.starts_with(' ')).count() > later_fields().count()
        }
        _ => false,
    }
}

/// A list has a header if it starts with a name such as `review_text`.
pub(super) fn header_of_list(rows: &[Record]) -> Header {
    let is_name = |row: &Record| row.cell(0).bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if rows.first().is_some_and(is_name) { Header::Present } else { Header::Absent }
}
