//! Reading Fashion-MNIST and the fortunes from disk.

use std::collections::HashSet;
use std::path::Path;

use crate::support::fashion::Fashion;
use crate::support::files::{DataError, damaged, find, read};

/// The files of prose that are used, with their sizes in kB. They are named so that other installed
/// collections change nothing.
const FORTUNES: [(&str, usize); 8] = [
    ("art", 85),
    ("computers", 237),
    ("cookie", 245),
    ("people", 153),
    ("politics", 114),
    ("science", 129),
    ("wisdom", 61),
    ("work", 106),
];

pub struct Sources {
    pub fashion: Fashion,
    /// Distinct sayings, with single spaces between their words.
    pub fortunes: Vec<String>,
    /// It is read only for the problems that need it.
    #[cfg(feature = "pretrained")]
    pub pretrained: Option<crate::fine_tuning::Pretrained>,
}

impl Sources {
    pub fn read(folder: &Path) -> Result<Self, DataError> {
        let fashion = Fashion::read(folder)?;
        let mut fortunes = Vec::new();
        for (name, kilobytes) in FORTUNES {
            fortunes.extend(read_fortunes(&find(folder, "games", "fortunes", &[name])?, kilobytes)?);
        }
        // A saying that stands in two files must not be both trained and tested on.
        let mut seen = HashSet::new();
        fortunes.retain(|saying| seen.insert(saying.clone()));
        Ok(Self {
            fashion,
            fortunes,
            #[cfg(feature = "pretrained")]
            pretrained: None,
        })
    }
}

/// The sayings of a fortune file, in which a line of `%` ends each.
fn read_fortunes(path: &Path, kilobytes: usize) -> Result<Vec<String>, DataError> {
    let text = String::from_utf8(read(path)?).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| damaged(path, "it is not text in UTF-8"))?;
    // Releases of the package differ by a few sayings.
    if text.len() < 950 * kilobytes {
        return Err(damaged(path, format!("it has {} kB, and should have about {kilobytes}", text.len() / 1000)));
    }
    let lines: Vec<&str> = text.trim_start_matches('\u{feff}').split(['\n', '\r']).collect();
    let words = |lines: &[&str]| lines.iter().flat_map(|line| line.split_whitespace()).collect::<Vec<_>>().join(" ");
    let sayings: Vec<String> =
        lines.split(|line| line.trim() == "%").map(words).filter(|saying| !saying.is_empty()).collect();
    if sayings.len() < 2 {
        return Err(damaged(path, "it has no lines of `%` between its sayings"));
    }
    Ok(sayings)
}
