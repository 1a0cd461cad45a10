//! Errors that say where in a file they arose.

use std::fmt;

/// Why a table was refused. It prints as file, line, column and cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableError {
    file: String,
    fault: Fault,
    has_no_feature_left: bool,
}

impl TableError {
    /// The line at fault, counted from 1, if there is one.
    pub fn line(&self) -> Option<usize> {
        self.fault.line
    }

    /// The column at fault, counted from 1 as in a spreadsheet, if there is one.
    pub fn column(&self) -> Option<usize> {
        self.fault.column
    }

    /// Whether the table was refused because all its columns but the label were left out.
    pub fn has_no_feature_left(&self) -> bool {
        self.has_no_feature_left
    }

    #[cfg(feature = "problems")]
    pub(crate) fn for_lack_of_features(self) -> Self {
        Self { has_no_feature_left: true, ..self }
    }
}

impl fmt::Display for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Fault { line, column, name, cause } = &self.fault;
        write!(f, "{}", self.file)?;
        if let Some(line) = line {
            write!(f, ", line {line}")?;
        }
        if let Some(column) = column {
            write!(f, ", column {column}")?;
        }
        if let Some(name) = name {
            write!(f, " ({name})")?;
        }
        write!(f, ": {cause}")
    }
}

impl std::error::Error for TableError {}

/// An error that does not know its file yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Fault {
    line: Option<usize>,
    column: Option<usize>,
    name: Option<String>,
    pub cause: String,
}

impl Fault {
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self { line: None, column: None, name: None, cause: cause.into() }
    }

    pub(super) fn at_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(super) fn in_column(self, column: usize, name: Option<&str>) -> Self {
        Self { column: Some(column), name: name.map(quote), ..self }
    }

    pub(super) fn in_file(self, file: &str) -> TableError {
        TableError { file: file.to_owned(), fault: self, has_no_feature_left: false }
    }
}

/// A cell in quotes, cut short enough for a message.
pub(super) fn quote(cell: &str) -> String {
    match cell.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &cell[..end]),
        None => format!("{cell:?}"),
    }
}

/// The first few of `names`, for a message.
pub(super) fn list(names: &[String]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| quote(name)).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Such as "line 6", or "line 6 and 2 more".
pub(super) fn lines(lines: &[usize]) -> String {
    match lines {
        [] => String::new(),
        [line] => format!("line {line}"),
        [line, more @ ..] => format!("line {line} and {} more", more.len()),
    }
}
