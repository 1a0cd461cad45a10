//! Races VA-Flow against Adam on handwritten digits, or on a table of your own.

#[macro_use]
#[path = "../support/cli.rs"]
mod cli;
#[path = "../support/columns.rs"]
mod columns;
#[path = "../support/device.rs"]
mod device;
#[path = "../support/inputs.rs"]
mod inputs;
#[path = "../../src/memory.rs"]
mod memory;
mod problem;
mod room;
mod source;

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::process::ExitCode;

use burn::prelude::*;
use burn_vaflow::compare::Race;
use burn_vaflow::problems::{Classifier, Split};
use clap::Parser;
use problem::Problem;
use source::Source;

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
    /// Runs for each contestant; the table shows medians, and the plot their range too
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
    /// A table of features and a label, as CSV or ARFF, instead of the digits
    /// (at most 256 MiB, 20,000 columns, 1,000 classes and 2²⁸ values)
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
}

const FILES: [&str; 2] = ["curves.csv", "curves.svg"];

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    let (device, hidden) = (device::device(), usize::from(flags.hidden));
    inputs::check_not_overwritten(flags.data.as_deref().as_slice(), &flags.out, &FILES)?;
    let problem = match &flags.data {
        Some(file) => flags.source.problem(file, hidden, &device)?,
        None => Problem::classification(Split::digits(), hidden, &device),
    };
    let batch_size = flags.batch_size.map_or(usize::MAX, NonZeroUsize::get);
    room::check(&problem, batch_size, flags.evaluations.get())?;
    cli::check_writable(&flags.out, &FILES)?;
    let (units @ [features, _, outputs], train, test) = (problem.units, problem.train.rows(), problem.test.rows());
    say!("{} rows ({train} to train, {test} to test), {features} features, {}", train + test, problem.aim);
    say!(
        "A {features}-{hidden}-{outputs} network with {} parameters, {} gradient evaluations each",
        Classifier::new(units, 0, &device).num_params(),
        flags.evaluations,
    );
    if flags.weight_decay > 0.0 {
        say!("The training loss includes the weight-decay term.");
    }

    let results = Race::new(|seed| Classifier::new(units, seed, &device), |model, rows| problem.loss(model, rows))
        .with_test(|model| problem.score(model))
        .with_evaluations(flags.evaluations.get())
        .with_seeds(flags.seeds.get())
        .with_mini_batches(train, batch_size)
        .with_weight_decay(flags.weight_decay)
        .run()?;

    // The verdict has the last word, and is given even if the files cannot be written.
    let saved = results.save(&flags.out);
    if saved.is_ok() {
        say!("Wrote curves.csv and curves.svg to {}", flags.out.display());
    }
    say!("\n{results}");
    Ok(saved?)
}
