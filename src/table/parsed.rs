//! A table that has been read, and its columns.

use std::collections::BTreeMap;
use std::{fmt, path::Path};

use super::arff::{self, Arff};
use super::error::{self, Fault, TableError};
use super::kind::ColumnKind;
use super::layout::{Header, Layout};
use super::number::{self, Mark, NumberFault};
use super::prose::{self, Expected, NO_SEPARATOR};
use super::record::Record;
use super::records::{self, Split};
use super::stray::Quotes;
use super::{choices, decode, file};

/// The rows of a text file, with a description of how they were found as its `Display`.
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) file: String,
    encoding: &'static str,
    pub(super) separator: u8,
    pub(super) is_arff: bool,
    /// By column, as ARFF or the caller has stated them.
    pub(super) kinds: BTreeMap<usize, ColumnKind>,
    /// The columns that seem to hold lists of choices.
    choices: Vec<usize>,
    /// The words for a missing value, if they were stated.
    pub(super) missing: Option<Vec<String>>,
    stray_quotes: Vec<usize>,
    pub(super) layout: Layout,
    pub(super) rows: Vec<Record>,
    /// The decimal mark that the file shows as a whole, for columns that show none.
    pub(super) mark: Option<Mark>,
}

impl Table {
    /// The largest file that is read: 256 MiB.
    pub const MAX_BYTES: usize = 256 << 20;
    /// The most columns that a table may have.
    pub const MAX_COLUMNS: usize = records::MAX_COLUMNS;
    /// The most classes that a label column may have.
    pub const MAX_CLASSES: usize = 1_000;

    /// Reads the file at `path`.
    ///
    /// # Errors
    ///
    /// If the file is missing, empty, too large, not text, has rows of different lengths, or does not fit in the memory.
    pub fn read(path: impl AsRef<Path>, header: Header) -> Result<Self, TableError> {
        Self::read_with(path, header, Quotes::Detect)
    }

    /// As [`read`](Self::read), for the rare file whose `quotes` leave a doubt.
    ///
    /// # Errors
    ///
    /// As [`Table::read`].
    pub fn read_with(path: impl AsRef<Path>, header: Header, quotes: Quotes) -> Result<Self, TableError> {
        Self::from_file(path.as_ref(), header, quotes, Expected::Columns)
    }

    /// As [`read_with`](Self::read_with), for a file of texts, which may be a plain list with one on each line.
    ///
    /// Their spaces and punctuation are not taken for separators. A list has a header if its first line is a name
    /// of ASCII letters, digits and `_`.
    ///
    /// # Errors
    ///
    /// As [`Table::read`].
    pub fn read_prose(path: impl AsRef<Path>, header: Header, quotes: Quotes) -> Result<Self, TableError> {
        Self::from_file(path.as_ref(), header, quotes, Expected::Prose)
    }

    fn from_file(path: &Path, header: Header, quotes: Quotes, expected: Expected) -> Result<Self, TableError> {
        let name = path.display().to_string();
        let bytes = file::read_bytes(path, Self::MAX_BYTES).map_err(Fault::new);
        let text = bytes.and_then(|bytes| decode::decode(&bytes));
        text.and_then(|text| Self::from_text(&name, text, header, quotes, expected))
            .map_err(|fault| fault.in_file(&name))
    }

    /// Reads a table from memory. `name` stands for the file in messages.
    ///
    /// # Errors
    ///
    /// As [`Table::read`].
    pub fn parse(name: &str, bytes: &[u8], header: Header) -> Result<Self, TableError> {
        let size = file::check_size(bytes.len() as u64, Self::MAX_BYTES).map_err(Fault::new);
        let text = size.and_then(|()| decode::decode(bytes));
        text.and_then(|text| Self::from_text(name, text, header, Quotes::Detect, Expected::Columns))
            .map_err(|fault| fault.in_file(name))
    }

    fn from_text(
        name: &str,
        (text, encoding): (String, &'static str),
        header: Header,
        quotes: Quotes,
        expected: Expected,
    ) -> Result<Self, Fault> {
        let table = |separator: u8, layout: Layout, rows: Vec<Record>, mark: Option<Mark>| {
            let (is_arff, kinds, choices, missing, stray_quotes) = Default::default();
            Self {
                file: name.to_owned(),
                encoding,
                separator,
                is_arff,
                kinds,
                choices,
                missing,
                stray_quotes,
                layout,
                rows,
                mark,
            }
        };
        if arff::is_arff(&text) {
            let Arff { names, declared, rows, .. } = arff::read(&text)?;
            let kinds = declared.into_iter().enumerate().collect();
            return Ok(Self { is_arff: true, kinds, ..table(b',', Layout::named(names), rows, Some(Mark::Point)) });
        }
        let Split { separator, mut rows, stray_quotes } = records::split(&text, quotes, expected)?;
        let header = match (header, separator) {
            (Header::Detect, NO_SEPARATOR) => prose::header_of_list(&rows),
            _ => header,
        };
        let layout = Layout::take_from(&mut rows, header, separator)?;
        let lists = choices::find(&rows, layout.columns.clone(), separator);
        let fields = Vec::from_iter((0..layout.columns.end).filter(|field| !lists.contains(field)));
        let cells = rows.iter().take(1000).flat_map(|row| fields.iter().map(|&field| row.cell(field)));
        let mark = number::file_mark(cells, separator);
        let choices = lists.iter().map(|field| field - layout.columns.start).collect();
        Ok(Self { choices, stray_quotes, ..table(separator, layout, rows, mark) })
    }

    /// States what `column` holds, where its cells leave a doubt: `1,2` may be a number or two choices, and `7` a
    /// count or a code.
    ///
    /// # Errors
    ///
    /// If there is no such column.
    pub fn with_kind(mut self, column: usize, kind: ColumnKind) -> Result<Self, TableError> {
        self.field(column)?;
        self.kinds.insert(column, kind);
        self.choices.retain(|&other| other != column);
        Ok(self)
    }

    /// What `column` holds, unless that is left to its cells.
    pub(super) fn kind(&self, column: usize) -> Option<ColumnKind> {
        self.kinds.get(&column).copied().or(self.choices.contains(&column).then_some(ColumnKind::Categories))
    }

    /// The number of data rows, which is at least 1.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The number of columns. An unnamed index column is left out, here and everywhere else.
    pub fn columns(&self) -> usize {
        self.layout.columns.len()
    }

    /// The header's name for `column`, if there is a header. Columns count from 0.
    pub fn name(&self, column: usize) -> Option<&str> {
        self.layout.names.as_ref()?.get(column).map(String::as_str)
    }

    /// The column called `name`. Case is ignored unless a name matches exactly.
    ///
    /// # Errors
    ///
    /// If no column has that name, or several do.
    pub fn column(&self, name: &str) -> Result<usize, TableError> {
        let Some(names) = &self.layout.names else {
            return Err(self.error(format!("has no header, so no column is called {name:?}")));
        };
        let mut found: Vec<usize> =
            (0..names.len()).filter(|&i| names[i].to_lowercase() == name.to_lowercase()).collect();
        if found.iter().any(|&i| names[i] == name) {
            found.retain(|&i| names[i] == name);
        }
        match found[..] {
            [column] => Ok(column),
            [] => Err(self.error(format!("has no column called {name:?}; its columns are {}", error::list(names)))),
            _ => Err(self.error(format!("has {} columns called {name:?}", found.len()))),
        }
    }

    /// The cells of `column` as finite numbers.
    ///
    /// # Errors
    ///
    /// If a cell is empty, text, NaN or infinite, or if its decimal mark is in doubt.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>, TableError> {
        let cells = self.texts(column)?;
        number::parse_column(&cells, self.mark, self.separator)
            .map_err(|NumberFault { row, cause }| self.cell_error(row, column, cause))
    }

    /// The cells of `column` as they are written, without their quotes.
    ///
    /// # Errors
    ///
    /// If there is no such column.
    pub fn texts(&self, column: usize) -> Result<Vec<&str>, TableError> {
        let field = self.field(column)?;
        Ok(self.rows.iter().map(|record| record.cell(field)).collect())
    }

    /// Where `column` lies in a record.
    pub(crate) fn field(&self, column: usize) -> Result<usize, TableError> {
        let missing = || self.error(format!("has no column {column}: they count from 0 to {}", self.columns() - 1));
        self.layout.columns.clone().nth(column).ok_or_else(missing)
    }

    /// The word and the line of each closing total that was skipped.
    #[cfg(feature = "ik")]
    pub(crate) fn totals(&self) -> &[(String, usize)] {
        &self.layout.totals
    }

    /// An error about the whole file.
    pub(crate) fn error(&self, cause: String) -> TableError {
        Fault::new(cause).in_file(&self.file)
    }

    pub(crate) fn cell_error(&self, row: usize, column: usize, cause: String) -> TableError {
        self.column_fault(column, cause).at_line(self.rows[row].line).in_file(&self.file)
    }

    pub(super) fn column_fault(&self, column: usize, cause: String) -> Fault {
        Fault::new(cause).in_column(self.layout.columns.start + column + 1, self.name(column))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_arff {
            return write!(f, "{}: {}, ARFF", self.file, self.encoding);
        }
        let separator = records::separator_name(self.separator);
        write!(f, "{}: {}, separator {separator}, {}", self.file, self.encoding, self.layout)?;
        if self.mark == Some(Mark::Comma) {
            write!(f, ", decimal commas")?;
        }
        if !self.stray_quotes.is_empty() {
            write!(f, ", a quotation mark taken as text on {}", error::lines(&self.stray_quotes))?;
        }
        for &column in &self.choices {
            let name = self.name(column).map_or_else(|| format!("the column at index {column}"), error::quote);
            write!(f, ", {name} taken for lists of choices, unless stated to hold numbers")?;
        }
        Ok(())
    }
}
