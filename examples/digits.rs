//! Races VA-Flow against Adam on handwritten digits, or on a table of your own.

#[path = "support/cli.rs"]
mod cli;
#[path = "support/device.rs"]
mod device;

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use burn::data::dataset::Dataset;
use burn::prelude::*;
use burn_vaflow::compare::{Race, TestScore};
use burn_vaflow::problems::{Classifier, SampleBatch, Split};
use burn_vaflow::table::{Header, Table, TableError};
use clap::Parser;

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
    /// A table of numeric features and a class label, instead of the digits
    /// (at most 256 MiB, 20,000 columns and 1,000 classes)
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// The label's column, by name or counted from 0 [default: the last]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    label: Option<String>,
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
    println!(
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

    println!("{results}");
    if flags.weight_decay > 0.0 {
        println!("The training loss includes the weight-decay term.");
    }
    results.save(&flags.out)?;
    println!("Wrote curves.csv and curves.svg to {}", flags.out.display());
    Ok(())
}

fn read_table(file: &Path, flags: &Flags) -> Result<Split, TableError> {
    let header = match flags.header {
        None => Header::Detect,
        Some(true) => Header::Present,
        Some(false) => Header::Absent,
    };
    let table = Table::read(file, header)?;
    let label = match &flags.label {
        Some(label) => table.column(label).or_else(|error| label.parse().map_err(|_| error))?,
        None => table.columns() - 1,
    };
    let name = table.name(label).map_or(String::new(), |name| format!(" ({name:?})"));
    println!("{table}, label at index {label}{name}");
    Split::from_table(&table, label)
}

fn with_hint(error: TableError) -> String {
    match error.line().or(error.column()) {
        Some(_) => format!("{error} (--label and --header change how the file is read)"),
        None => error.to_string(),
    }
}
