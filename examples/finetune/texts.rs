//! Labelled texts, split into those to train on and those held out.

use std::collections::HashSet;
use std::error::Error;
use std::fmt;
use std::path::Path;

use burn_vaflow::table::{Table, TableError};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::columns::{Reading, find};
use crate::pretrained::glosses;

/// A fifth of the distinct texts is held out, but no more than this.
const MOST_HELD_OUT: usize = 1000;
const FEWEST_TEXTS: usize = 10;

pub struct Texts {
    /// Each text with its place in `classes`.
    pub train: Vec<(String, usize)>,
    pub test: Vec<(String, usize)>,
    pub classes: Vec<String>,
    origin: String,
}

impl Texts {
    pub fn from_wordnet(folder: Option<&Path>) -> Result<Self, Box<dyn Error>> {
        let usual = ["data/real", "/usr/share"].map(Path::new);
        let found = || usual.into_iter().find(|folder| folder.join("wordnet").is_dir()).unwrap_or(usual[0]);
        let rows = glosses::read(folder.unwrap_or_else(found))?;
        Self::split(rows, glosses::CLASSES.map(str::to_owned).into(), "The definitions of WordNet's nouns".to_owned())
    }

    /// `text` and `label` are the columns that the user has named, if any.
    pub fn from_table(
        file: &Path,
        reading: &Reading,
        text: Option<&str>,
        label: Option<&str>,
    ) -> Result<Self, Box<dyn Error>> {
        let table = reading.read(file).map_err(hint)?;
        let [text, label] = columns(&table, text, label).map_err(hint)?;
        if text == label {
            return Err(format!(
                "{table}: the texts and the labels need a column each; name them with --text and --label"
            )
            .into());
        }
        let (texts, classes) = (table.texts(text).map_err(hint)?, table.classes(label).map_err(hint)?);
        check_words(&table, text)?;
        let name = |column: usize| column_name(&table, column);
        let mut origin = format!("{table}, texts in column {}, labels in column {}", name(text), name(label));
        let rows = texts.into_iter().zip(classes.of_row).filter(|(text, _)| !text.is_empty());
        let rows: Vec<(String, usize)> = rows.map(|(text, class)| (text.to_owned(), class)).collect();
        if rows.len() < table.rows() {
            origin += &format!(", less {} rows without a text", table.rows() - rows.len());
        }
        Self::split(rows, classes.names, origin)
    }

    /// All copies of a text go to the same side.
    fn split(mut rows: Vec<(String, usize)>, classes: Vec<String>, origin: String) -> Result<Self, Box<dyn Error>> {
        rows.shuffle(&mut StdRng::seed_from_u64(0));
        let mut seen = HashSet::new();
        let distinct: Vec<&String> = rows.iter().map(|(text, _)| text).filter(|&text| seen.insert(text)).collect();
        if distinct.len() < FEWEST_TEXTS {
            let count = distinct.len();
            return Err(format!(
                "{origin}: there are {count} distinct texts, and it takes {FEWEST_TEXTS}; check --text"
            )
            .into());
        }
        let held_out = &distinct[..MOST_HELD_OUT.min(distinct.len() / 5)];
        let held_out: HashSet<String> = held_out.iter().copied().cloned().collect();
        let (test, train) = rows.into_iter().partition(|(text, _)| held_out.contains(text));
        Ok(Self { train, test, classes, origin })
    }

    /// The loss on each held-out text of a model that knows only how common the classes are.
    pub fn losses_of_guessing(&self) -> Vec<f64> {
        // The held-out texts' own shares are the best that such a model could do.
        let mut counts = vec![0.0; self.classes.len()];
        self.test.iter().for_each(|&(_, class)| counts[class] += 1.0);
        self.test.iter().map(|&(_, class)| (self.test.len() as f64 / counts[class]).ln()).collect()
    }
}

/// A table or a list that needs no labels, and the column of its texts.
pub fn read_unlabelled(file: &Path, reading: &Reading, text: Option<&str>) -> Result<(Table, usize), String> {
    let table = reading.read_by(|header, quotes| Table::read_prose(file, header, quotes)).map_err(hint)?;
    let [text, _] = columns(&table, text, None).map_err(hint)?;
    check_words(&table, text)?;
    Ok((table, text))
}

pub fn column_name(table: &Table, column: usize) -> String {
    table.name(column).map_or(column.to_string(), |name| format!("{name:?}"))
}

fn hint(error: TableError) -> String {
    format!("{error} (--text, --label, --missing, --header and --quotes change how the file is read)")
}

fn check_words(table: &Table, column: usize) -> Result<(), String> {
    match table.texts(column).map_err(hint)?.iter().any(|text| text.contains(char::is_alphabetic)) {
        true => Ok(()),
        false => Err(format!("{table}: column {column} holds no words; name the texts' column with --text")),
    }
}

/// The columns of the texts and of the labels.
fn columns(table: &Table, text: Option<&str>, label: Option<&str>) -> Result<[usize; 2], TableError> {
    let find = |name: &str| find(table, name);
    let (text, label) = (text.map(find).transpose()?, label.map(find).transpose()?);
    let all_but = |taken: Option<usize>| (0..table.columns()).filter(move |&column| Some(column) != taken);
    let words = |&column: &usize| -> usize {
        table.texts(column).iter().flatten().map(|cell| cell.split_whitespace().count()).sum()
    };
    let label = label.or_else(|| table.column("label").ok().filter(|&column| Some(column) != text));
    let text = text.or_else(|| all_but(label).rev().max_by_key(words)).unwrap_or(0);
    Ok([text, label.or_else(|| all_but(Some(text)).next_back()).unwrap_or(text)])
}

impl fmt::Display for Texts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { train, test, classes, origin } = self;
        write!(
            f,
            "{origin}\n{} texts to train on and {} held out, in {} classes",
            train.len(),
            test.len(),
            classes.len()
        )
    }
}
