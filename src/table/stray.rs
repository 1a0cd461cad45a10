//! Telling a double quote that belongs to a text from one that encloses a cell.

use super::error::Fault;
use super::layout::are_categories;
use super::number::{is_missing, is_number};
use super::record::{Record, usual_width};

/// What a double quote at the start of a cell means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quotes {
    /// It encloses the cell, unless that would swallow lines that look like rows. Fail if that leaves a doubt.
    Detect,
    /// It encloses the cell, which may then hold separators and line breaks.
    Enclose,
    /// It is part of the text, and each line is a row.
    Text,
}

/// What the rows of a file look like.
pub(super) struct Pattern {
    separator: u8,
    /// Rows that take one line each.
    sample: Vec<Record>,
    width: usize,
}

impl Pattern {
    pub(super) fn of(mut sample: Vec<Record>, separator: u8) -> Self {
        let width = usual_width(&sample);
        sample.retain(|row| row.width() == width);
        Self { separator, sample, width }
    }

    /// Whether the first line of `raw` is a row with quotes in its text. The CSV reader has made `record` of `raw`.
    pub(super) fn has_stray_quote(&self, raw: &str, record: &Record) -> Result<bool, Fault> {
        let lines = Vec::from_iter(raw.lines().filter(|line| !line.trim().is_empty()));
        let first = Record::split(record.line, lines.first().unwrap_or(&""), self.separator);
        let width = if self.sample.is_empty() { first.width() } else { self.width };
        let is_proper = is_properly_quoted(raw, self.separator);
        let Some(quoted) = first.fields().position(|field| field.starts_with('"')) else { return Ok(false) };
        if lines.len() == 1 {
            let has_lost_a_tab = self.separator == b'\t' && record.width() != width;
            return Ok(first.width() == width && (!is_proper || has_lost_a_tab));
        }

        let is_row = |line: &str| self.fits(&Record::split(0, line, self.separator), width, quoted, is_proper);
        let rows = lines.iter().filter(|line| is_row(line)).count();
        if rows == lines.len() || (!is_proper && is_row(lines[0]) && 2 * rows > lines.len()) {
            return Ok(true);
        }
        if 2 * rows > lines.len() {
            let last = record.line + raw.lines().count() - 1;
            let cause = format!(
                "the quotation mark here encloses all up to line {last}, but {rows} of those lines look like rows of \
                 their own; say whether quotes enclose cells or are text"
            );
            return Err(Fault::new(cause).at_line(record.line).in_column(quoted + 1, None));
        }
        Ok(false)
    }

    /// Whether `line` looks like a row, leaving aside the column in which the quote opened.
    fn fits(&self, line: &Record, width: usize, quoted: usize, is_proper: bool) -> bool {
        // Prose has commas and semicolons, so there the number of cells is not enough.
        let needs_likeness = is_proper && !matches!(self.separator, b'\t' | b'|');
        let likeness =
            || (0..width).filter(|&field| field != quoted).filter_map(|field| self.is_usual(line.cell(field), field));
        line.width() == width
            && (!needs_likeness || (likeness().next().is_some() && likeness().all(|is_usual| is_usual)))
    }

    /// Whether `cell` is like those of its column, unless that is free text.
    fn is_usual(&self, cell: &str, field: usize) -> Option<bool> {
        let column = || self.sample.iter().map(|row| row.cell(field));
        if 2 * column().filter(|cell| is_number(cell)).count() > self.sample.len() {
            return Some(is_number(cell) || is_missing(cell));
        }
        // After a stray quote, a line of some text may have got into the sample, so once is not enough.
        are_categories(column()).then(|| column().filter(|&other| other == cell).count() > 1)
    }
}

/// Whether each quote that opens a cell of `raw` is closed at the end of a cell.
fn is_properly_quoted(raw: &str, separator: u8) -> bool {
    let (separator, mut rest) = (char::from(separator), raw);
    loop {
        if let Some(inside) = rest.strip_prefix('"') {
            rest = inside;
            // A doubled quote closes and opens again.
            let Some((_, after)) = rest.split_once('"') else { return false };
            rest = if after.starts_with('"') { after } else { after.trim_start_matches(' ') };
            if !(rest.is_empty() || rest.starts_with([separator, '\n', '"'])) {
                return false;
            }
        } else if let Some((_, next)) = rest.split_once(separator) {
            rest = next;
        } else {
            return true;
        }
    }
}
