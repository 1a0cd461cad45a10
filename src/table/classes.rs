//! A column read as class labels.

use std::collections::HashMap;
use std::fmt;

use unicode_normalization::UnicodeNormalization;

use super::error::{TableError, list, quote};
use super::kind::ColumnKind;
use super::layout::SAY_WHICH;
use super::number::{is_fraction, parse_either};
use super::parsed::Table;

/// The class of each row. Classes are numbered in order of first appearance, so renaming them
/// changes nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Classes {
    /// Each class as the file first spells it.
    pub names: Vec<String>,
    /// For each row, an index into `names`.
    pub of_row: Vec<usize>,
}

impl Classes {
    /// The number of rows in each class.
    pub(crate) fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.names.len()];
        self.of_row.iter().for_each(|&class| sizes[class] += 1);
        sizes
    }
}

impl fmt::Display for Classes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} classes ({})", self.names.len(), list(&self.names))?;
        // A misspelt label shows up as one of these.
        let lone: Vec<String> =
            self.names.iter().zip(self.sizes()).filter(|(_, size)| *size == 1).map(|(name, _)| name.clone()).collect();
        if lone.is_empty() { Ok(()) } else { write!(f, "; only one row has {}", list(&lone)) }
    }
}

/// What makes two labels the same: `1` and `1.0` are, and so are two encodings of one accent.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Label {
    Number(u64),
    Word(String),
}

impl Label {
    pub(super) fn of(cell: &str) -> Self {
        // Adding 0 turns −0 into 0.
        parse_either(cell).map_or_else(|| Self::word(cell), |value| Self::Number((value + 0.0).to_bits()))
    }

    fn word(cell: &str) -> Self {
        Self::Word(cell.split_whitespace().collect::<Vec<_>>().join(" ").nfkc().collect())
    }

    /// The same without its case.
    #[cfg(feature = "problems")]
    pub(super) fn folded(self) -> Self {
        match self {
            Self::Word(word) => Self::Word(word.to_lowercase()),
            number => number,
        }
    }

    /// What is left of a word without its case and its full stop. Single letters keep both, as
    /// `a` and `A` may well be two classes.
    fn stem(&self) -> Option<String> {
        let Self::Word(word) = self else { return None };
        Some(word.trim_end_matches('.').to_lowercase()).filter(|stem| stem.chars().count() > 1)
    }
}

impl Table {
    /// Whether the cells of `column` are names, so that the choices `1,2` and `1,20` are two.
    fn holds_names(&self, column: usize) -> bool {
        !self.is_arff && self.kind(column) == Some(ColumnKind::Categories)
    }

    pub(super) fn label(&self, column: usize, cell: &str) -> Label {
        if self.holds_names(column) && cell.contains(',') {
            Label::word(&cell.replace(", ", ","))
        } else {
            Label::of(cell)
        }
    }

    /// The cells of `column` as class labels, which may be words or numbers.
    ///
    /// # Errors
    ///
    /// If a label is missing or differs from another only in case, or the column has one class, too many, or looks like a measurement.
    pub fn classes(&self, column: usize) -> Result<Classes, TableError> {
        let (mut index, mut stems) = (HashMap::new(), HashMap::new());
        let mut classes = Classes { names: Vec::new(), of_row: Vec::new() };
        let mut sizes: Vec<usize> = Vec::new();
        let cells = self.texts(column)?;
        for (row, (&cell, is_missing)) in cells.iter().zip(self.gaps(&cells)).enumerate() {
            if is_missing {
                return Err(self.cell_error(row, column, format!("the label is missing: the cell is {}", spell(cell))));
            }
            let label = self.label(column, cell);
            if let Some(stem) = label.stem().filter(|_| !index.contains_key(&label))
                && let Some(twin) = stems.insert(stem, cell)
            {
                let cause = format!(
                    "{} may be the class {} or another; spell them alike, or further apart",
                    quote(cell),
                    quote(twin)
                );
                return Err(self.cell_error(row, column, cause));
            }
            let class = *index.entry(label).or_insert_with(|| {
                classes.names.push(cell.to_owned());
                sizes.push(0);
                sizes.len() - 1
            });
            sizes[class] += 1;
            classes.of_row.push(class);
        }

        let has_fractions = !self.holds_names(column) && classes.names.iter().any(|name| is_fraction(name));
        if let Some(cause) = why_not_classes(&classes, &sizes, has_fractions) {
            return Err(self.column_fault(column, cause).in_file(&self.file));
        }
        let is_word = |class: usize| parse_either(&classes.names[class]).is_none();
        if self.layout.guessed_headerless && sizes[0] == 1 && is_word(0) {
            let cause = format!(
                "no other row has the label {}, so it may be a column name; {SAY_WHICH}",
                quote(&classes.names[0])
            );
            return Err(self.cell_error(0, column, cause));
        }
        Ok(classes)
    }
}

fn spell(cell: &str) -> String {
    if cell.is_empty() { "empty".to_owned() } else { quote(cell) }
}

/// Whether groups of equal values with these `sizes` look like measurements or identifiers.
pub(super) fn are_scattered(sizes: &[usize], has_fractions: bool) -> bool {
    let (count, rows) = (sizes.len(), sizes.iter().sum::<usize>());
    let singletons = sizes.iter().filter(|&&size| size == 1).count();
    (count > 10 && (4 * singletons > count || count > rows / 3)) || (has_fractions && (count > 10 || 2 * count > rows))
}

fn why_not_classes(classes: &Classes, sizes: &[usize], has_fractions: bool) -> Option<String> {
    let (count, rows) = (sizes.len(), classes.of_row.len());
    if count == 1 {
        Some(format!("every row has the label {}, but there must be at least two classes", quote(&classes.names[0])))
    } else if are_scattered(sizes, has_fractions) {
        Some(format!(
            "the label looks continuous or like an identifier, with {count} different values in {rows} rows; choose a column of classes"
        ))
    } else if count > Table::MAX_CLASSES {
        Some(format!("there are {count} classes, more than the limit of {}", Table::MAX_CLASSES))
    } else {
        None
    }
}
