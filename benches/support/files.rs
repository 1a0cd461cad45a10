//! Finding and reading the benchmarks' data files.

use std::fs;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
#[error(
    "{path} {cause}.\nRun scripts/fetch-data to get a fresh copy, or pass --data DIR, where DIR holds the folders \
     fashion-mnist and fortunes of Debian's packages dataset-fashion-mnist and fortunes."
)]
pub struct DataError {
    path: PathBuf,
    cause: String,
}

/// A file of `set` under one of `names`: as the script lays it out, as Debian does below /usr/share, or in `folder` itself.
pub fn find(folder: &Path, section: &str, set: &str, names: &[&str]) -> Result<PathBuf, DataError> {
    let places = [folder.join(set), folder.join(section).join(set), folder.to_owned()];
    let found = places.iter().flat_map(|place| names.iter().map(|name| place.join(name))).find(|path| path.is_file());
    found.ok_or_else(|| DataError { path: places[0].join(names[0]), cause: "is missing".to_owned() })
}

pub fn damaged(path: &Path, cause: impl std::fmt::Display) -> DataError {
    DataError { path: path.to_owned(), cause: format!("is damaged: {cause}") }
}

pub fn read(path: &Path) -> Result<Vec<u8>, DataError> {
    fs::read(path).map_err(|error| DataError { path: path.to_owned(), cause: format!("cannot be read: {error}") })
}
