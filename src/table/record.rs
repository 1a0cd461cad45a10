//! One row of a file, split into cells.

use std::collections::BTreeMap;

/// A row of the file that is not blank. A large file has millions, so it is packed tightly.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub line: usize,
    text: Box<str>,
    /// Where each field ends in `text`.
    ends: Box<[u32]>,
}

impl Record {
    /// About the most memory that records take, with the allocator's share and the room that their list grows by.
    pub(super) fn memory(rows: usize, cells: usize, text: usize) -> usize {
        (2 * size_of::<Self>() + 56)
            .saturating_mul(rows)
            .saturating_add(cells.saturating_mul(size_of::<u32>()))
            .saturating_add(text)
    }

    pub(super) fn new(line: usize, fields: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut text = String::new();
        let mut push = |field: &str| {
            text.push_str(field);
            u32::try_from(text.len()).expect("a file is far smaller than 4 GiB")
        };
        let ends = Vec::from_iter(fields.into_iter().map(|field| push(field.as_ref())));
        // Shrinking in place would leave gaps that the allocator cannot use.
        Self { line, text: text.as_str().into(), ends: ends.as_slice().into() }
    }

    /// The record of a line whose quotes mean nothing.
    pub(super) fn split(line: usize, text: &str, separator: u8) -> Self {
        Self::new(line, text.split(char::from(separator)))
    }

    pub(super) fn width(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells up to the last that is filled.
    pub(super) fn extent(&self) -> usize {
        (0..self.width()).rfind(|&field| !self.cell(field).is_empty()).map_or(0, |last| last + 1)
    }

    fn field(&self, field: usize) -> &str {
        let Some(&end) = self.ends.get(field) else { return "" };
        &self.text[field.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..end as usize]
    }

    /// The trimmed cell, which is empty beyond the end of the row.
    pub(super) fn cell(&self, field: usize) -> &str {
        let cell = self.field(field).trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        // After a leading space, CSV counts quotes as part of the cell.
        cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|field| self.cell(field))
    }

    /// The cells with their padding.
    pub(super) fn fields(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|field| self.field(field))
    }

    /// Whether the cells are those of `other`, whatever their case.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        (0..self.width().max(other.width())).all(|field| self.cell(field).eq_ignore_ascii_case(other.cell(field)))
    }

    pub(super) fn shift_right(&mut self) {
        *self = Self::new(self.line, std::iter::once("").chain(self.fields()));
    }
}

/// The most common number of cells in a row.
pub(super) fn usual_width(records: &[Record]) -> usize {
    most_common(records.iter().map(Record::width))
}

/// The larger of two that are as common.
pub(super) fn most_common(sizes: impl Iterator<Item = usize>) -> usize {
    let mut counts = BTreeMap::<usize, usize>::new();
    sizes.for_each(|size| *counts.entry(size).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(size, _)| size)
}
