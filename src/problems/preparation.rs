//! An account of what was done to a table.

use std::fmt;

use super::identifier::Identifier;

/// What [`Split`](super::Split) or [`Regression`](super::Regression) did to a table's rows and columns, with a line for each thing as its `Display`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Preparation(pub(super) Vec<Note>);

/// A `column` is named as the user would know it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Note {
    /// With the first `word` that was taken for a missing label, and its line.
    Unlabelled {
        rows: usize,
        word: Option<(String, usize)>,
    },
    LeftOut {
        column: String,
        reason: Reason,
    },
    Filled {
        column: String,
        cells: usize,
    },
    Encoded {
        column: String,
        inputs: usize,
        missing: usize,
        without_input: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Dropped,
    Empty,
    Identifies(Identifier),
}

impl Preparation {
    /// Whether rows were dropped because their label is a word such as `NA`, which might be a class. See
    /// [`Table::with_missing`](crate::table::Table::with_missing).
    pub fn has_dropped_words(&self) -> bool {
        self.0.iter().any(|note| matches!(note, Note::Unlabelled { word: Some(_), .. }))
    }

    /// Whether a column was left out because it seems to count or identify the rows.
    pub fn has_left_out_identifiers(&self) -> bool {
        self.0.iter().any(|note| matches!(note, Note::LeftOut { reason: Reason::Identifies(_), .. }))
    }
}

impl fmt::Display for Preparation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unlabelled { rows, word } => {
                write!(f, "dropped {rows} row(s) whose label is missing")?;
                word.iter()
                    .try_for_each(|(word, line)| write!(f, ", such as {word:?} on line {line}, unless that is a class"))
            }
            Self::LeftOut { column, reason } => {
                let why = match reason {
                    Reason::Dropped => "as asked",
                    Reason::Empty => "which is empty",
                    Reason::Identifies(Identifier::Counter) => "which only counts the rows",
                    Reason::Identifies(Identifier::Key) => "which only identifies the rows",
                };
                write!(f, "left out {column}, {why}")
            }
            Self::Filled { column, cells } => {
                write!(f, "filled {cells} missing cell(s) of {column} with its training mean")
            }
            Self::Encoded { column, inputs, missing, without_input } => {
                write!(f, "encoded {column} as {inputs} categories, one-hot")?;
                if *missing > 0 {
                    write!(f, "; its {missing} missing cell(s) count as a category")?;
                }
                if *without_input > 0 {
                    write!(f, "; {without_input} row(s) have one that is too rare to get an input")?;
                }
                Ok(())
            }
        }
    }
}
