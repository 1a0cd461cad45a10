//! A reader for tables as people and spreadsheets save them, and for ARFF.
//!
//! It finds the encoding, the separator, the header and the decimal mark. Where a file could be
//! read in two ways, it stops and names the line, the column and the cause.
//!
//! ```
//! use burn_vaflow::table::{Header, Table};
//!
//! let text = "Weather in May\r\nrain;wind\r\n0,5;12\r\n1,25;9\r\n";
//! let table = Table::parse("may.csv", text.as_bytes(), Header::Detect)?;
//! assert_eq!(table.numbers(table.column("rain")?)?, [0.5, 1.25]);
//! # Ok::<(), burn_vaflow::table::TableError>(())
//! ```
//!
//! # What it reads
//!
//! | | Understood |
//! |---|---|
//! | encoding | UTF-8 or UTF-16, with or without a byte-order mark; a legacy code page is guessed, and named in the output |
//! | format | text with separators, or ARFF, dense or sparse |
//! | layout | any line ends; commas, semicolons, tabs, bars or spaces; Excel's `sep=` line; double or single quotes; padding; empty rows; the repeated header of joined exports |
//! | in a text | quoted line breaks; a quotation mark that would swallow rows is part of the text; text that has spilt into unnamed cells is joined |
//! | above the data | title lines, a header or none, pandas' numbered columns |
//! | below the data | a closing `Total` or `Mean` is skipped |
//! | left of the data | an unnamed index column, from pandas or R; it does not count as a column |
//! | numbers | decimal points or commas, grouped thousands, a currency or `%`, a loss in brackets; `8.9%` is 8.9 |
//! | labels | words or numbers; `1` and `1.0` are one class |
//! | limits | 256 MiB, 20,000 columns and 1,000 classes |
//!
//! It refuses a stray word or an infinity among numbers, a ragged row, two units in a column, a `1,234` that nothing
//! else in the file explains, labels that differ only in case, and a single class. Messages count lines and columns
//! from 1, as a spreadsheet does.

mod arff;
mod choices;
mod classes;
#[cfg(feature = "problems")]
mod content;
mod decode;
mod error;
mod file;
mod kind;
mod layout;
mod margins;
mod memory;
mod missing;
mod number;
mod parsed;
mod prose;
mod quotes;
mod record;
mod records;
mod stray;
mod unit;

pub use classes::Classes;
pub use error::TableError;
pub use kind::ColumnKind;
pub use layout::Header;
pub use parsed::Table;
pub use stray::Quotes;

#[cfg(feature = "ik")]
pub(crate) use file::{check_size, read_text};

#[cfg(feature = "problems")]
pub(crate) use content::Content;
