//! Races VA-Flow against Adam on handwritten digits, or on a table of your own.

#[macro_use]
#[path = "support/cli.rs"]
mod cli;
#[path = "support/columns.rs"]
mod columns;
#[path = "support/device.rs"]
mod device;

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use burn::data::dataset::Dataset;
use burn::prelude::*;
use burn_vaflow::compare::{Race, TestScore};
use burn_vaflow::problems::{Classifier, SampleBatch, Split};
use burn_vaflow::table::{Table, TableError};
use clap::Parser;
use columns::find;

/// Races VA-Flow against Adam at equal gradient evaluations, and writes the loss curves.
#[derive(Parser)]
#[command(allow_negative_numbers = true)]
struct Flags {
    /// Where to write curves.csv and curves.svg
    #[arg(long, value_name = "DIR", default_value = "out/digits")]
    out: PathBuf,
    /// Gradient evaluations for each contestant, probes included
    #[arg(long, value_name = "N", default_value = "300")]
    evaluations: NonZeroUsize,
    /// Runs for each contestant; the table and the plot show medians
    #[arg(long, value_name = "N", default_value = "1")]
    seeds: NonZeroU64,
    /// Rows in a mini-batch [default: all training rows]
    #[arg(long, value_name = "N")]
    batch_size: Option<NonZeroUsize>,
    /// L2 weight decay, the same for every contestant
    #[arg(long, value_name = "X", default_value = "0")]
    weight_decay: f64,
    /// Units in the hidden layer
    #[arg(long, value_name = "N", default_value = "30", value_parser = clap::value_parser!(u16).range(1..=4096))]
    hidden: u16,
    /// A table of features and a class label, as CSV or ARFF, instead of the digits
    /// (at most 256 MiB, 20,000 columns and 1,000 classes)
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// The label's column, by name or counted from 0 [default: the last]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    label: Option<String>,
    /// Columns to use although they seem to count or identify the rows
    #[arg(long, value_name = "NAME_OR_INDEX,…", requires = "data")]
    keep: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "NAME_OR_INDEX,…", requires = "data")]
    drop: Vec<String>,
    /// Whether the table has a header, for the rare file that leaves a doubt
    #[arg(long, value_name = "yes|no", requires = "data", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    header: Option<bool>,
}

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    let split = match &flags.data {
        Some(file) => read_table(file, flags).map_err(with_hint)?,
        None => Split::digits(),
    };
    cli::check_writable(&flags.out, &["curves.csv", "curves.svg"])?;
    let device = device::device();
    let (train, test) = (split.train.batch(&device), split.test.batch(&device));
    let units = [split.features, flags.hidden.into(), split.classes.names.len()];
    say!(
        "{} rows ({} to train, {} to test), {} features, {}\nA {}-{}-{} network with {} parameters, {} gradient evaluations each\n",
        split.train.len() + split.test.len(),
        split.train.len(),
        split.test.len(),
        split.features,
        split.classes,
        units[0],
        units[1],
        units[2],
        Classifier::new(units, 0, &device).num_params(),
        flags.evaluations,
    );

    let results = Race::new(
        |seed| Classifier::new(units, seed, &device),
        |model, rows| model.loss(&SampleBatch { features: rows.of(&train.features), classes: rows.of(&train.classes) }),
    )
    .with_test(|model| TestScore { loss: model.loss(&test).into_scalar(), accuracy: Some(model.accuracy(&test)) })
    .with_evaluations(flags.evaluations.get())
    .with_seeds(flags.seeds.get())
    .with_mini_batches(split.train.len(), flags.batch_size.map_or(usize::MAX, NonZeroUsize::get))
    .with_weight_decay(flags.weight_decay)
    .run()?;

    say!("{results}");
    if flags.weight_decay > 0.0 {
        say!("The training loss includes the weight-decay term.");
    }
    results.save(&flags.out)?;
    say!("Wrote curves.csv and curves.svg to {}", flags.out.display());
    Ok(())
}

fn read_table(file: &Path, flags: &Flags) -> Result<Split, TableError> {
    let table = Table::read(file, columns::header(flags.header))?;
    let label = flags.label.as_ref().map_or(Ok(table.columns() - 1), |label| find(&table, label))?;
    let name = table.name(label).map_or(String::new(), |name| format!(" ({name:?})"));
    say!("{table}, label at index {label}{name}");
    let split = Split::from_columns(&table, label, &find_all(&table, &flags.keep)?, &find_all(&table, &flags.drop)?)?;
    split.preparation.to_string().lines().for_each(|line| say!("- {line}"));
    if split.preparation.has_left_out_identifiers() {
        say!("  (--keep brings such a column back)");
    }
    Ok(split)
}

/// Each of `lists` is one name, which may hold a comma, or several with commas between.
fn find_all(table: &Table, lists: &[String]) -> Result<Vec<usize>, TableError> {
    let names = lists.iter().flat_map(|list| list.split(|letter| letter == ',' && table.column(list).is_err()));
    names.map(|name| find(table, name.trim())).collect()
}

fn with_hint(error: TableError) -> String {
    match error.line().or(error.column()) {
        Some(_) => format!("{error} (--label, --drop and --header change how the file is read)"),
        None if error.has_no_feature_left() => format!("{error} (--keep brings a column back)"),
        None => error.to_string(),
    }
}
