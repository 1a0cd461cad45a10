//! From text to records: finding the separator and splitting at it.

use std::io::{Cursor, SeekFrom};

use csv::{Position, Reader, ReaderBuilder, StringRecord};

use super::error::Fault;
use super::prose::{self, Expected, NO_SEPARATOR};
use super::record::{Record, usual_width};
use super::stray::{Pattern, Quotes};
use super::{memory, number, quotes};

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
        NO_SEPARATOR => "none",
        _ => "comma",
    }
}

pub(super) struct Split {
    pub separator: u8,
    pub rows: Vec<Record>,
    /// The lines on which an opening quote was taken for text, without being told so.
    pub stray_quotes: Vec<usize>,
}

pub(super) fn split(text: &str, quotes: Quotes, expected: Expected) -> Result<Split, Fault> {
    let declared = declared_separator(text);
    let separator = declared.unwrap_or_else(|| {
        let fits = SEPARATORS.map(|separator| (fit(text, separator, quotes, expected), separator));
        let best = fits.into_iter().rev().max_by(|a, b| a.0.total_cmp(&b.0));
        let fallback = if expected == Expected::Prose { NO_SEPARATOR } else { b',' };
        best.filter(|(fit, _)| *fit > 0.0).map_or(fallback, |(_, separator)| separator)
    });
    let [lines, separators] = [b'\n', separator].map(|mark| text.bytes().filter(|&byte| byte == mark).count());
    memory::check(Record::memory(lines, lines + separators, text.len()))?;
    let (mut rows, mut records) = (Vec::new(), Records::new(text, separator, quotes));
    for record in records.by_ref() {
        let record = record?;
        if declared.is_some() && record.line == 1 {
            continue;
        }
        if record.width() > MAX_COLUMNS {
            let cause = format!("has {} columns, more than the limit of {MAX_COLUMNS}", record.width());
            return Err(Fault::new(cause).at_line(record.line));
        }
        rows.push(record);
    }
    quotes::unquote(&mut rows, separator);
    Ok(Split { separator, rows, stray_quotes: records.stray_quotes })
}

/// Excel's first line, such as `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').as_bytes() {
        [b's', b'e', b'p', b'=', separator] if SEPARATORS.contains(separator) => Some(*separator),
        _ => None,
    }
}

/// How much `separator` makes the text look like a table of numbers. It is 0 for one column.
fn fit(text: &str, separator: u8, quotes: Quotes, expected: Expected) -> f64 {
    let head = &text[..text.floor_char_boundary(4 << 20)];
    let mut sample: Vec<Record> = Records::new(head, separator, quotes).take(SAMPLE).flatten().collect();
    quotes::unquote(&mut sample, separator);
    let width = usual_width(&sample);
    if width < 2 || (expected == Expected::Prose && prose::is_punctuation(&sample, separator)) {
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

/// The records of a text that are not blank.
struct Records<'a> {
    text: &'a str,
    separator: u8,
    reader: Reader<Cursor<&'a str>>,
    fields: StringRecord,
    /// What to judge quotes by, if they are in question.
    pattern: Option<Pattern>,
    stray_quotes: Vec<usize>,
}

impl<'a> Records<'a> {
    fn new(text: &'a str, separator: u8, quotes: Quotes) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(separator).quoting(quotes != Quotes::Text);
        let pattern = (quotes == Quotes::Detect && separator != b' ' && text.contains('"')).then(|| {
            let records = Records::new(text, separator, Quotes::Enclose).take(4 * SAMPLE).flatten();
            Pattern::of(
                records.filter(|record| !record.fields().any(|field| field.contains('\n'))).collect(),
                separator,
            )
        });
        let reader = builder.from_reader(Cursor::new(text));
        Self { text, separator, reader, fields: StringRecord::new(), pattern, stray_quotes: Vec::new() }
    }

    fn read(&mut self) -> Result<Option<Record>, Fault> {
        // Valid text in memory, with rows of any length, leaves the reader nothing to fail on.
        if !self.reader.read_record(&mut self.fields).unwrap_or(false) {
            return Ok(None);
        }
        let (line, byte) = self.fields.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // The reader's position lies before any blank lines that it skipped.
        let blank = self.text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let (line, start) = (line + blank, byte + blank);
        let record = Record::new(line, self.fields.iter().filter(|field| self.separator != b' ' || !field.is_empty()));

        let raw = self.text.get(start..self.reader.position().byte() as usize).unwrap_or_default();
        let pattern = self.pattern.as_ref().filter(|_| raw.contains('"'));
        if !pattern.map_or(Ok(false), |pattern| pattern.has_stray_quote(raw, &record))? {
            return Ok(Some(record));
        }
        let first = raw.split_inclusive('\n').next().unwrap_or(raw);
        let mut next = Position::new();
        next.set_byte((start + first.len()) as u64).set_line(line as u64 + 1);
        self.reader.seek_raw(SeekFrom::Start(next.byte()), next).expect("memory can be read from any place");
        self.stray_quotes.push(line);
        Ok(Some(Record::split(line, first.trim_end_matches('\n'), self.separator)))
    }
}

impl Iterator for Records<'_> {
    type Item = Result<Record, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_blank = |record: &Self::Item| record.as_ref().is_ok_and(|record| record.extent() == 0);
        std::iter::from_fn(|| self.read().transpose()).find(|record| !is_blank(record))
    }
}
