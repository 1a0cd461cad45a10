//! A column read as a feature: numbers or categories, with gaps.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::classes::{Label, are_scattered};
use super::error::TableError;
use super::kind::ColumnKind;
use super::memory;
use super::number::{self, NumberFault, is_number};
use super::parsed::Table;
use super::record::Record;

/// A cell is `None` where it is missing.
pub(crate) enum Content {
    Numbers(Vec<Option<f64>>),
    /// Numbered in order of first appearance.
    Categories(Vec<Option<usize>>),
}

impl Table {
    /// # Errors
    ///
    /// If a column of numbers holds a word that does not mark a missing value.
    pub(crate) fn content(&self, column: usize) -> Result<Content, TableError> {
        let cells = self.texts(column)?;
        let gaps = self.gaps(&cells);
        let (rows, present): (Vec<usize>, Vec<&str>) = cells.iter().enumerate().filter(|&(row, _)| !gaps[row]).unzip();
        if self.holds_text(column, &present) {
            let mut index = HashMap::new();
            // ARFF declares its categories, so there two spellings are meant to be two.
            let label = |cell: &str| if self.is_arff { Label::of(cell) } else { self.label(column, cell).folded() };
            let category = |(cell, is_missing): (&&str, bool)| {
                let next = index.len();
                (!is_missing).then(|| *index.entry(label(cell)).or_insert(next))
            };
            return Ok(Content::Categories(cells.iter().zip(gaps).map(category).collect()));
        }
        let values = number::parse_column(&present, self.mark, self.separator)
            .map_err(|NumberFault { row, cause }| self.cell_error(rows[row], column, cause))?;
        let mut numbers = vec![None; cells.len()];
        rows.into_iter().zip(values).for_each(|(row, value)| numbers[row] = Some(value));
        Ok(Content::Numbers(numbers))
    }

    fn holds_text(&self, column: usize, present: &[&str]) -> bool {
        self.kind(column).map_or_else(|| is_text(present), |kind| kind == ColumnKind::Categories)
    }

    /// Whether `column` holds numbers, too many different ones to be classes.
    pub(crate) fn is_continuous(&self, column: usize) -> Result<bool, TableError> {
        let cells = self.texts(column)?;
        let present =
            Vec::from_iter(cells.iter().zip(self.gaps(&cells)).filter_map(|(&cell, gap)| (!gap).then_some(cell)));
        let mut sizes: HashMap<Label, usize> = HashMap::new();
        present.iter().for_each(|cell| *sizes.entry(Label::of(cell)).or_default() += 1);
        let has_fractions = present.iter().any(|cell| number::is_fraction(cell));
        let is_scattered =
            sizes.len() > Self::MAX_CLASSES || are_scattered(&Vec::from_iter(sizes.into_values()), has_fractions);
        Ok(is_scattered && !self.holds_text(column, &present))
    }

    /// Fails unless `bytes` of memory are free.
    pub(crate) fn check_memory(&self, bytes: usize) -> Result<(), TableError> {
        memory::check(bytes).map_err(|fault| fault.in_file(&self.file))
    }

    /// The first word in `column` that was taken for a missing value, with its line.
    pub(crate) fn word_for_missing(&self, column: usize) -> Result<Option<(String, usize)>, TableError> {
        let (cells, is_word) = (self.texts(column)?, |cell: &str| cell.contains(char::is_alphabetic));
        let row = self.gaps(&cells).into_iter().zip(&cells).position(|(gap, cell)| gap && is_word(cell));
        Ok(row.map(|row| (cells[row].to_owned(), self.rows[row].line)))
    }

    /// The table without the rows whose cell in `column` is missing.
    pub(crate) fn complete_in(&self, column: usize) -> Result<Cow<'_, Self>, TableError> {
        let gaps = self.gaps(&self.texts(column)?);
        if !gaps.contains(&true) {
            return Ok(Cow::Borrowed(self));
        }
        let text = self.rows.iter().flat_map(Record::fields).map(str::len).sum();
        self.check_memory(Record::memory(self.rows(), self.rows() * self.layout.columns.end, text))?;
        let (mut table, mut gaps) = (self.clone(), gaps.into_iter());
        table.rows.retain(|_| gaps.next() == Some(false));
        if table.rows.is_empty() {
            return Err(self.column_fault(column, "every cell is missing".to_owned()).in_file(&self.file));
        }
        Ok(Cow::Owned(table))
    }
}

/// Whether `cells` are text, and not numbers with a stray word among them.
fn is_text(cells: &[&str]) -> bool {
    let (numbers, words): (Vec<&str>, Vec<&str>) = cells.iter().partition(|cell| is_number(cell));
    if numbers.is_empty() || words.is_empty() {
        return !words.is_empty();
    }
    let [different_numbers, different_words] =
        [&numbers, &words].map(|cells| cells.iter().collect::<HashSet<_>>().len());
    // Such as 2, 3, 4 and "5more".
    let are_levels =
        different_numbers + different_words <= 12.min(cells.len() / 3) && words.len() >= 3.max(cells.len() / 20);
    // Such as ticket numbers, of which some have letters.
    let are_codes = different_words >= 10.max(different_numbers / 5);
    are_levels || are_codes || (words.len() > numbers.len() && different_words > different_numbers)
}
