//! Which cells of a column mean "no value".

use std::collections::HashSet;

use super::number::is_missing;
use super::parsed::Table;

impl Table {
    /// Takes only empty cells and `words`, in any case, for missing values. Otherwise `?`, `NA`, `N/A`, `NaN` and
    /// `null` are, unless the word is like the column's others, as the region `NA` is beside `EU` and `AS`.
    pub fn with_missing(mut self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.missing = Some(words.into_iter().map(Into::into).collect());
        self
    }

    /// For each of a column's `cells`, whether it is missing.
    pub(super) fn gaps(&self, cells: &[&str]) -> Vec<bool> {
        if let Some(words) = &self.missing {
            let is_stated = |cell: &&str| cell.is_empty() || words.iter().any(|word| word.eq_ignore_ascii_case(cell));
            return cells.iter().map(is_stated).collect();
        }
        let marks: HashSet<&str> = cells.iter().copied().filter(|cell| is_missing(cell) && is_word(cell)).collect();
        let mut others = HashSet::new();
        if !marks.is_empty() {
            others.extend(cells.iter().copied().filter(|cell| !is_missing(cell)));
        }
        let is_code = |mark: &&str| {
            mark.len() == 2 && 2 * others.iter().filter(|other| is_like(other, mark)).count() > others.len()
        };
        let codes = Vec::from_iter(marks.into_iter().filter(is_code));
        cells.iter().map(|cell| is_missing(cell) && !codes.contains(cell)).collect()
    }
}

fn is_word(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_alphabetic())
}

/// Whether two words have the same length and the same capitals.
fn is_like(word: &str, other: &str) -> bool {
    is_word(word) && word.chars().map(char::is_uppercase).eq(other.chars().map(char::is_uppercase))
}
