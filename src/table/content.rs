//! A column read as a feature: numbers or categories, with gaps.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::arff::Declared;
use super::classes::Label;
use super::error::TableError;
use super::number::{self, NumberFault, is_missing, is_number};
use super::parsed::Table;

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
        let (rows, present): (Vec<usize>, Vec<&str>) =
            cells.iter().enumerate().filter(|(_, cell)| !is_missing(cell)).unzip();
        if self.declared.get(column).map_or_else(|| is_text(&present), |&declared| declared == Declared::Text) {
            let mut index = HashMap::new();
            // ARFF declares its categories, so there two spellings are meant to be two.
            let label = |cell: &str| if self.declared.is_empty() { Label::of(cell).folded() } else { Label::of(cell) };
            let category = |cell: &&str| {
                let next = index.len();
                (!is_missing(cell)).then(|| *index.entry(label(cell)).or_insert(next))
            };
            return Ok(Content::Categories(cells.iter().map(category).collect()));
        }
        let values = number::parse_column(&present, self.mark, self.separator)
            .map_err(|NumberFault { row, cause }| self.cell_error(rows[row], column, cause))?;
        let mut numbers = vec![None; cells.len()];
        rows.into_iter().zip(values).for_each(|(row, value)| numbers[row] = Some(value));
        Ok(Content::Numbers(numbers))
    }

    /// The table without the rows whose cell in `column` is missing.
    pub(crate) fn complete_in(&self, column: usize) -> Result<Cow<'_, Self>, TableError> {
        let cells = self.texts(column)?;
        if !cells.iter().any(|cell| is_missing(cell)) {
            return Ok(Cow::Borrowed(self));
        }
        let mut is_present = cells.into_iter().map(|cell| !is_missing(cell));
        let mut table = self.clone();
        table.rows.retain(|_| is_present.next().unwrap_or_default());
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
