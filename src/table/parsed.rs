//! A table that has been read, and its columns.

use std::{fmt, path::Path};

use super::arff::{self, Arff, Declared};
use super::error::{self, Fault, TableError};
use super::layout::{Header, Layout};
use super::number::{self, Mark, NumberFault};
use super::record::Record;
use super::records;
use super::{decode, file};

/// The rows of a text file, with a description of how they were found as its `Display`.
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) file: String,
    encoding: &'static str,
    pub(super) separator: u8,
    /// For each column of an ARFF file. Other files declare nothing.
    pub(super) declared: Vec<Declared>,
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
    /// If the file is missing, empty, too large, not text, or has rows of different lengths.
    pub fn read(path: impl AsRef<Path>, header: Header) -> Result<Self, TableError> {
        let name = path.as_ref().display().to_string();
        let bytes =
            file::read_bytes(path.as_ref(), Self::MAX_BYTES).map_err(|cause| Fault::new(cause).in_file(&name))?;
        Self::parse(&name, &bytes, header)
    }

    /// Reads a table from memory. `name` stands for the file in messages.
    ///
    /// # Errors
    ///
    /// As [`Table::read`].
    pub fn parse(name: &str, bytes: &[u8], header: Header) -> Result<Self, TableError> {
        let parse = || {
            file::check_size(bytes.len() as u64, Self::MAX_BYTES).map_err(Fault::new)?;
            let (text, encoding) = decode::decode(bytes)?;
            let file = name.to_owned();
            if arff::is_arff(&text) {
                let Arff { names, declared, rows, .. } = arff::read(&text)?;
                let (layout, mark) = (Layout::named(names), Some(Mark::Point));
                return Ok(Self { file, encoding, separator: b',', declared, layout, rows, mark });
            }
            let (separator, mut rows) = records::split(&text)?;
            let layout = Layout::take_from(&mut rows, header)?;
            let mark = number::file_mark(rows.iter().take(1000).flat_map(Record::cells).collect(), separator);
            Ok(Self { file, encoding, separator, declared: Vec::new(), layout, rows, mark })
        };
        parse().map_err(|fault: Fault| fault.in_file(name))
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
        if !self.declared.is_empty() {
            return write!(f, "{}: {}, ARFF", self.file, self.encoding);
        }
        let separator = records::separator_name(self.separator);
        write!(f, "{}: {}, separator {separator}, {}", self.file, self.encoding, self.layout)?;
        if self.mark == Some(Mark::Comma) {
            write!(f, ", decimal commas")?;
        }
        Ok(())
    }
}
