//! Fields in single quotes, which the CSV reader has split as if they had none.

use super::record::{Record, most_common};

/// Takes the quotes off, and joins again what was split inside them.
///
/// An apostrophe may also just begin one cell and end a later one, so a row is joined only if that gives it the usual width.
pub(super) fn unquote(rows: &mut [Record], separator: u8) {
    let has_quote = |row: &Record| row.cells().any(|cell| cell.starts_with('\''));
    if !rows.iter().any(has_quote) {
        return;
    }
    let width =
        most_common(rows.iter().map(|row| if has_quote(row) { join(row, separator).len() } else { row.width() }));
    for row in rows.iter_mut().filter(|row| has_quote(row)) {
        let joined = Record::new(row.line, join(row, separator));
        if joined.width() == width || joined.width() == row.width() {
            *row = joined;
        }
    }
}

fn join(row: &Record, separator: u8) -> Vec<String> {
    let (fields, separator) = (Vec::from_iter(row.fields()), char::from(separator).to_string());
    let (mut cells, mut first) = (Vec::new(), 0);
    while first < fields.len() {
        let opens = fields[first].trim_start().starts_with('\'');
        let ends = (first..fields.len()).take_while(|_| opens).filter(|&last| fields[last].trim_end().ends_with('\''));
        // The opening quote may be the first of these, and an apostrophe the second.
        let quoted = ends.take(3).find_map(|last| Some((inside(fields[first..=last].join(&separator).trim())?, last)));
        let (cell, last) = quoted.unwrap_or_else(|| (fields[first].to_owned(), first));
        cells.push(cell);
        first = last + 1;
    }
    cells
}

/// What lies between the quotes, unless `text` is prose with several quotations.
fn inside(text: &str) -> Option<String> {
    let inner = text.strip_prefix('\'')?.strip_suffix('\'')?;
    let is_prose = inner.replace("''", "").replace("\\'", "").contains(" '");
    (!is_prose).then(|| inner.replace("''", "'").replace("\\'", "'"))
}
