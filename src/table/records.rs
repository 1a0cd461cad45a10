//! From text to records: finding the separator and splitting at it.

use csv::ReaderBuilder;

use super::error::Fault;
use super::record::{Record, usual_width};
use super::{number, quotes};

pub(super) const MAX_COLUMNS: usize = 20_000;

/// In order of preference. A comma comes late because it may also be a decimal mark.
const SEPARATORS: [u8; 5] = *b"\t;|, ";
/// The number of records from which the separator is judged.
const SAMPLE: usize = 60;

pub(super) fn separator_name(separator: u8) -> &'static str {
    match separator {
        b'\t' => "tab",
        b';' => "semicolon",
        b'|' => "bar",
        b' ' => "space",
        _ => "comma",
    }
}

/// The separator, and the records that it gives.
pub(super) fn split(text: &str) -> Result<(u8, Vec<Record>), Fault> {
    let declared = declared_separator(text);
    let separator = declared.unwrap_or_else(|| {
        let fits = SEPARATORS.map(|separator| (fit(text, separator), separator));
        let best = fits.into_iter().rev().max_by(|a, b| a.0.total_cmp(&b.0));
        best.filter(|(fit, _)| *fit > 0.0).map_or(b',', |(_, separator)| separator)
    });
    let mut rows = Vec::new();
    for record in records(text, separator).filter(|record| declared.is_none() || record.line > 1) {
        if record.width() > MAX_COLUMNS {
            let cause = format!("has {} columns, more than the limit of {MAX_COLUMNS}", record.width());
            return Err(Fault::new(cause).at_line(record.line));
        }
        rows.push(record);
    }
    quotes::unquote(&mut rows, separator);
    Ok((separator, rows))
}

/// Excel's first line, such as `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').as_bytes() {
        [b's', b'e', b'p', b'=', separator] if SEPARATORS.contains(separator) => Some(*separator),
        _ => None,
    }
}

/// How much `separator` makes the text look like a table of numbers. It is 0 for one column.
fn fit(text: &str, separator: u8) -> f64 {
    let head = &text[..text.floor_char_boundary(4 << 20)];
    let mut sample: Vec<Record> = records(head, separator).take(SAMPLE).collect();
    quotes::unquote(&mut sample, separator);
    let width = usual_width(&sample);
    if width < 2 {
        return 0.0;
    }
    let cells = sample.iter().filter(|record| record.width() == width).flat_map(Record::cells);
    // Text counts a little, so that a table of words is still split and its fault can be named.
    let score: f64 = cells
        .map(|cell| match cell {
            _ if number::is_number(cell) => 1.0,
            _ if cell.contains(['\t', ';', '|', ',']) => 0.001,
            _ => 0.5,
        })
        .sum();
    // A wrong split leaves the true separator inside cells; spaces are only a last resort.
    let trust = if separator == b' ' { 0.5 } else { 1.0 };
    let splits_numbers =
        separator == b',' && sample.iter().all(|record| record.cells().any(|cell| cell.contains(['\t', ';'])));
    (if splits_numbers { 0.25 } else { trust }) * score / (width * sample.len()) as f64
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let reader =
        ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes());
    // Valid text in memory, with rows of any length, leaves the reader nothing to fail on.
    let records = reader.into_records().map_while(Result::ok).map(move |fields| {
        let (line, byte) = fields.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // The reader's position lies before any blank lines that it skipped.
        let line = line + text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let fields = match separator {
            b' ' => fields.iter().filter(|field| !field.is_empty()).collect(),
            _ => fields,
        };
        Record::new(line, fields)
    });
    records.filter(|record| record.cells().any(|cell| !cell.is_empty()))
}
