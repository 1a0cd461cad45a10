//! Fine-tunes a pretrained transformer to classify texts, with VA-Flow beside AdamW, and labels new texts with it.

#[macro_use]
#[path = "../support/cli.rs"]
mod cli;
#[path = "../support/columns.rs"]
mod columns;
#[path = "../support/device.rs"]
mod device;
mod flags;
mod folder;
#[path = "../support/header.rs"]
mod header;
#[path = "../support/inputs.rs"]
mod inputs;
mod predict;
#[path = "../support/pretrained/mod.rs"]
mod pretrained;
mod samples;
#[path = "../../src/text.rs"]
mod text;
mod texts;
mod tune;

use std::process::ExitCode;

use clap::Parser;
use flags::Flags;

fn main() -> ExitCode {
    let flags = Flags::parse();
    cli::exit(match (&flags.predict, &flags.data) {
        (Some(model), Some(data)) => predict::run(model, data, &flags),
        _ => tune::run(&flags).map(|account| say!("{account}")),
    })
}
