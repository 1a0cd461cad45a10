//! The default task: from the definition of a noun in WordNet, its class, such as animal or event.
//!
//! The definitions and the classes are the work of WordNet's lexicographers at Princeton University.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

/// WordNet's files of nouns, whose numbers start at [`FIRST_CLASS`].
pub const CLASSES: [&str; 26] = [
    "top",
    "act",
    "animal",
    "artifact",
    "attribute",
    "body",
    "cognition",
    "communication",
    "event",
    "feeling",
    "food",
    "group",
    "location",
    "motive",
    "object",
    "person",
    "phenomenon",
    "plant",
    "possession",
    "process",
    "quantity",
    "relation",
    "shape",
    "state",
    "substance",
    "time",
];
const FIRST_CLASS: usize = 3;
/// The nouns of WordNet 3.0.
const NOUNS: usize = 82_115;
/// Longer definitions are left out. Most of the others fit [`TOKENS`].
const WORDS: usize = 10;
pub const TOKENS: usize = 16;

#[derive(Debug, thiserror::Error)]
#[error(
    "{path} {cause}.\nRun scripts/fetch-data to get a fresh copy, or name a folder that holds wordnet/data.noun of \
     Debian's package wordnet-base."
)]
pub struct GlossError {
    path: PathBuf,
    cause: String,
}

/// Each distinct short definition with its place in [`CLASSES`], from `folder`/wordnet/data.noun.
pub fn read(folder: &Path) -> Result<Vec<(String, usize)>, GlossError> {
    let path = folder.join("wordnet/data.noun");
    let error = |cause: String| GlossError { path: path.clone(), cause };
    let text = fs::read_to_string(&path).map_err(|cause| error(format!("cannot be read: {cause}")))?;
    // The lines of the licence are indented.
    let lines = text.trim_start_matches('\u{feff}').lines().zip(1..);
    let nouns = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with(' ')).map(|(line, number)| {
        parse(line).ok_or_else(|| error(format!("is damaged: line {number} is not a noun with a definition")))
    });
    let mut nouns = nouns.collect::<Result<Vec<_>, _>>()?;
    if nouns.len() != NOUNS {
        return Err(error(format!("is damaged: it has {} nouns, and WordNet 3.0 has {NOUNS}", nouns.len())));
    }
    let mut seen = HashSet::new();
    nouns.retain(|&(definition, _)| definition.split(' ').count() <= WORDS && seen.insert(definition));
    Ok(nouns.into_iter().map(|(definition, class)| (definition.to_owned(), class)).collect())
}

/// A line is `offset class n words… | definition; "examples"`.
fn parse(line: &str) -> Option<(&str, usize)> {
    let (head, gloss) = line.split_once(" | ")?;
    let class = head.split(' ').nth(1)?.parse::<usize>().ok()?.checked_sub(FIRST_CLASS)?;
    (class < CLASSES.len()).then_some((gloss.split(';').next()?.trim(), class))
}
