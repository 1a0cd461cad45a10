//! What a column holds.

/// How a column is read as a feature. See [`Table::with_kind`](super::Table::with_kind).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnKind {
    /// Measurements.
    Numbers,
    /// Names of categories, even if they look like numbers.
    Categories,
}
