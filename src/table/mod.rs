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
