//! What can go wrong in a race.

use std::path::PathBuf;

/// Why a race could not be run or saved.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RaceError {
    /// The race was set up wrongly. Nothing was trained.
    #[error("{0}")]
    Setup(String),
    /// A search for the best rate reached the end of its range.
    #[error("no rate is best: up to the end of the grid at {edge:e}, the loss kept falling or was never finite")]
    NoBestRate {
        /// The rate at that end.
        edge: f64,
    },
    /// A file or folder could not be written.
    #[error("cannot write {path}: {source}")]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The cause.
        source: std::io::Error,
    },
}
