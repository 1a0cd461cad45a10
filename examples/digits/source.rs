//! A user's table as the problem of the race.

use std::path::Path;

use burn::prelude::*;
use burn_vaflow::problems::{Preparation, Regression, Split};
use burn_vaflow::table::{ColumnKind, Table, TableError};

use crate::columns::{Reading, find};
use crate::problem::Problem;

#[derive(clap::Args)]
pub struct Source {
    /// The label's column, by name or counted from 0 [default: the last]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    label: Option<String>,
    /// Columns to use although they seem to count or identify the rows
    #[arg(long, value_name = "NAME_OR_INDEX,…", requires = "data")]
    keep: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "NAME_OR_INDEX,…", requires = "data")]
    drop: Vec<String>,
    /// Columns that hold numbers, whatever they look like. Such a label makes the race a regression
    #[arg(long, value_name = "NAME_OR_INDEX,…", requires = "data")]
    numbers: Vec<String>,
    /// Columns that hold categories, although they look like numbers
    #[arg(long, value_name = "NAME_OR_INDEX,…", requires = "data")]
    categories: Vec<String>,
    #[command(flatten)]
    reading: Reading,
}

impl Source {
    /// Reads `file`, and says what was understood and done.
    pub fn problem(&self, file: &Path, hidden: usize, device: &Device) -> Result<Problem, String> {
        let table = self.reading.read(file).map_err(with_hint)?;
        let [numbers, categories] =
            [&self.numbers, &self.categories].map(|lists| find_all(&table, lists).map_err(with_hint));
        let (numbers, categories) = (numbers?, categories?);
        if let Some(column) = numbers.iter().find(|column| categories.contains(column)) {
            return Err(format!("the column at index {column} is among both --numbers and --categories"));
        }
        self.prepare(table, [&numbers, &categories], hidden, device).map_err(with_hint)
    }

    fn prepare(
        &self,
        mut table: Table,
        [numbers, categories]: [&[usize]; 2],
        hidden: usize,
        device: &Device,
    ) -> Result<Problem, TableError> {
        for (columns, kind) in [(numbers, ColumnKind::Numbers), (categories, ColumnKind::Categories)] {
            table = columns.iter().try_fold(table, |table, &column| table.with_kind(column, kind))?;
        }
        let label = self.label.as_ref().map_or(Ok(table.columns() - 1), |label| find(&table, label))?;
        let name = table.name(label).map_or(String::new(), |name| format!(" ({name:?})"));
        say!("{table}, label at index {label}{name}");

        let (keep, drop) = (find_all(&table, &self.keep)?, find_all(&table, &self.drop)?);
        if !numbers.contains(&label) {
            if !Regression::suits(&table, label)? {
                let split = Split::from_columns(&table, label, &keep, &drop)?;
                report(&split.preparation, table);
                return Ok(Problem::classification(split, hidden, device));
            }
            say!("- the label looks continuous, so this race is a regression (--label names another column)");
        }
        let regression = Regression::from_columns(&table, label, &keep, &drop)?;
        report(&regression.preparation, table);
        Ok(Problem::regression(regression, hidden, device))
    }
}

/// It takes the table, whose memory the tensors need.
fn report(preparation: &Preparation, _: Table) {
    preparation.to_string().lines().for_each(|line| say!("- {line}"));
    if preparation.has_left_out_identifiers() {
        say!("  (--keep brings such a column back)");
    }
    if preparation.has_dropped_words() {
        say!("  (--missing says which words mean no value; with --missing '' none does)");
    }
}

/// Each of `lists` is one name, which may hold a comma, or several with commas between.
fn find_all(table: &Table, lists: &[String]) -> Result<Vec<usize>, TableError> {
    let names = lists.iter().flat_map(|list| list.split(|letter| letter == ',' && table.column(list).is_err()));
    names.map(|name| find(table, name.trim())).collect()
}

fn with_hint(error: TableError) -> String {
    match error.line().or(error.column()) {
        Some(_) => {
            format!(
                "{error} (--label, --drop, --numbers, --categories, --missing, --header and --quotes change how the file is read)"
            )
        }
        None if error.has_no_feature_left() => format!("{error} (--keep brings a column back)"),
        None => error.to_string(),
    }
}
