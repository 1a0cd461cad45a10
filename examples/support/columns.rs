//! The flags that say how a table is read.

use burn_vaflow::table::{Header, Table, TableError};

/// From the value of `--header`, if it was given.
pub fn header(has_header: Option<bool>) -> Header {
    match has_header {
        None => Header::Detect,
        Some(true) => Header::Present,
        Some(false) => Header::Absent,
    }
}

pub fn find(table: &Table, name_or_index: &str) -> Result<usize, TableError> {
    table.column(name_or_index).or_else(|error| name_or_index.parse().map_err(|_| error))
}
