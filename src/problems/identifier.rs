//! Noticing a column that only counts or identifies rows. In a sorted table it gives the class away.

use crate::table::Content;

/// With fewer rows, a measurement may well have no value twice.
const ENOUGH_ROWS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Identifier {
    Counter,
    Key,
}

impl Identifier {
    /// `name` is the header's for the column at `index`.
    pub(super) fn of(content: &Content, name: Option<&str>, index: usize) -> Option<Self> {
        match content {
            Content::Numbers(cells) => Self::of_numbers(&Vec::from_iter(cells.iter().flatten().copied()), name, index),
            Content::Categories(cells) => {
                let (rows, different) = (cells.iter().flatten().count(), cells.iter().flatten().max()? + 1);
                let hardly_repeats = different > ENOUGH_ROWS && 2 * different > rows;
                ((different == rows && rows > 2) || hardly_repeats).then_some(Self::Key)
            }
        }
    }

    fn of_numbers(values: &[f64], name: Option<&str>, index: usize) -> Option<Self> {
        if values.len() < 5 || values.iter().any(|value| value.fract() != 0.0) {
            return None;
        }
        // A measurement is in order too if the table is sorted by it, so order alone says nothing.
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        let (rows, different, least, most) = (values.len(), sorted.len(), sorted[0], sorted[sorted.len() - 1]);
        let is_ordered = values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b);
        // Shuffling takes the order from a row number, and filtering leaves gaps in it.
        let stride = sorted.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let has_no_gaps = different == rows && most - least + 1.0 == rows as f64;
        let is_on_grid = sorted.iter().all(|value| (value - least) % stride == 0.0);
        let has_few_gaps = different == rows && is_on_grid && most - least < 2.0 * stride * rows as f64;
        let is_enough = rows >= ENOUGH_ROWS;
        let is_named_so = name.is_some_and(|name| names_a_key(name) || ["n", "i"].contains(&name));
        if (is_ordered && has_no_gaps) || (is_enough && (has_few_gaps || (is_ordered && is_named_so))) {
            return Some(Self::Counter);
        }
        let is_key = match name {
            Some(name) => names_a_key(name) && 2 * different > rows,
            None => index == 0 && is_enough && least >= 1000.0 && 10 * different >= 9 * rows,
        };
        is_key.then_some(Self::Key)
    }
}

/// Such as `id`, `PassengerId`, `row_no` or `Sample code number`.
fn names_a_key(name: &str) -> bool {
    const LAST_WORDS: [&str; 10] = ["id", "idx", "index", "key", "no", "nr", "number", "code", "row", "rownames"];
    let lower = name.to_lowercase();
    let words: Vec<&str> =
        lower.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let has_key_word = words.first() == Some(&"id") || words.last().is_none_or(|last| LAST_WORDS.contains(last));
    has_key_word || name.ends_with("Id") || (name.ends_with("ID") && name != name.to_uppercase())
}
