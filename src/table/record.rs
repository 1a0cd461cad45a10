//! One row of a file, split into cells.

use std::collections::BTreeMap;

use csv::StringRecord;

/// A row of the file that is not blank.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub line: usize,
    fields: StringRecord,
}

impl Record {
    pub(super) fn new(line: usize, cells: impl Into<StringRecord>) -> Self {
        Self { line, fields: cells.into() }
    }

    pub(super) fn width(&self) -> usize {
        self.fields.len()
    }

    /// The trimmed cell, which is empty beyond the end of the row.
    pub(super) fn cell(&self, field: usize) -> &str {
        let cell = self
            .fields
            .get(field)
            .unwrap_or("")
            .trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        // After a leading space, CSV counts quotes as part of the cell.
        cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|field| self.cell(field))
    }

    /// The cells with their padding.
    pub(super) fn fields(&self) -> Vec<&str> {
        self.fields.iter().collect()
    }

    /// Whether the cells are those of `other`, whatever their case.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        (0..self.width().max(other.width())).all(|field| self.cell(field).eq_ignore_ascii_case(other.cell(field)))
    }

    pub(super) fn shift_right(&mut self) {
        self.fields = std::iter::once("").chain(&self.fields).collect();
    }
}

/// The most common number of cells in a row; the larger of two that are as common.
pub(super) fn usual_width(records: &[Record]) -> usize {
    let mut counts = BTreeMap::<usize, usize>::new();
    for record in records {
        *counts.entry(record.width()).or_default() += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}
