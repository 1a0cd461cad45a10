//! The flags that say how a table is read.

use std::path::Path;

use burn_vaflow::table::{Header, Quotes, Table, TableError};

/// They are for the rare file that leaves a doubt, and need the flag `--data`.
#[derive(clap::Args, Default)]
pub struct Reading {
    /// Whether the table has a header [default: detected]
    #[arg(long, value_name = "yes|no", requires = "data", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    pub header: Option<bool>,
    /// Whether double quotes enclose cells, or are part of the text [default: detected]
    #[arg(long, value_name = "enclose|text", requires = "data", hide_possible_values = true)]
    quotes: Option<QuotesFlag>,
    /// The cells that mean "no value", besides empty ones; '' for none [default: ?, NA, N/A, NaN, null]
    #[arg(long, value_name = "WORD,…", requires = "data", value_delimiter = ',')]
    missing: Option<Vec<String>>,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum QuotesFlag {
    Enclose,
    Text,
}

impl Reading {
    pub fn read(&self, file: &Path) -> Result<Table, TableError> {
        self.read_by(|header, quotes| Table::read_with(file, header, quotes))
    }

    pub fn read_by(&self, read: impl Fn(Header, Quotes) -> Result<Table, TableError>) -> Result<Table, TableError> {
        let header = match self.header {
            None => Header::Detect,
            Some(true) => Header::Present,
            Some(false) => Header::Absent,
        };
        let quotes = match self.quotes {
            None => Quotes::Detect,
            Some(QuotesFlag::Enclose) => Quotes::Enclose,
            Some(QuotesFlag::Text) => Quotes::Text,
        };
        let table = read(header, quotes)?;
        Ok(self.missing.iter().fold(table, |table, words| table.with_missing(words.iter().map(|word| word.trim()))))
    }
}

pub fn find(table: &Table, name_or_index: &str) -> Result<usize, TableError> {
    table.column(name_or_index).or_else(|error| name_or_index.parse().map_err(|_| error))
}
