//! The quick regression set: untuned VA-Flow against Burn's optimizers on small problems, by training loss.

#[macro_use]
#[path = "../../examples/support/cli.rs"]
mod cli;
#[path = "../../examples/support/device.rs"]
mod device;
#[path = "../support/flags.rs"]
mod flags;
mod report;
#[path = "../support/small/mod.rs"]
mod small;
#[path = "../support/mod.rs"]
mod support;

use std::path::PathBuf;
use std::process::ExitCode;

use burn::optim::SgdConfig;
use burn::optim::momentum::MomentumConfig;
use burn_vaflow::compare::{Contestant, RaceError};
use burn_vaflow::{GlobalVaFlowConfig, VaFlowConfig};
use clap::Parser;
use report::Standing;
use support::problem::{Heat, Problem};

/// Races untuned VA-Flow against tuned Adam, SGD and L-BFGS.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: flags::Selection,
    /// Where to write small.csv and each problem's curves
    #[arg(long, value_name = "DIR", default_value = "out/benchmarks")]
    out: PathBuf,
}

const SGD_RATES: [f64; 4] = [0.003, 0.03, 0.1, 0.3];
/// If VA-Flow has not reached the best Adam within the budget, it runs on to this many budgets.
const OVERTIME: usize = 4;
const TABLE: &str = "small.csv";
const POINTS: usize = 25;

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(Flags { selection, out }: &Flags) -> cli::Outcome {
    let problems: Vec<Problem> =
        small::all(&device::device()).into_iter().filter(|problem| selection.includes(problem.name)).collect();
    cli::check_writable(out, &[TABLE])?;
    for problem in &problems {
        cli::check_writable(&out.join(problem.name), &["curves.csv", "curves.svg"])?;
    }
    let mut standings = Vec::new();
    for problem in &problems {
        let (budget, seeds) = if selection.quick { (problem.evaluations / 10, 1) } else { (problem.evaluations, 3) };
        let standing = measure(problem, budget, seeds)?;
        eprintln!("{} is done", problem.name);
        standing.finals.save(out.join(problem.name))?;
        standings.push(standing);
    }
    report::summarise(&standings);
    report::write_csv(&standings, &out.join(TABLE))?;
    Ok(())
}

fn measure(problem: &Problem, budget: usize, seeds: u64) -> Result<Standing, RaceError> {
    let race = |contestants: Vec<Contestant>, budgets: usize, points: usize| {
        problem.race(Heat { contestants, evaluations: budgets * budget, seeds, points: budgets * points })
    };
    // Each family of peers gets a grid of its own, and only its winner goes on.
    let best_of = |family: Vec<Contestant>| -> Result<usize, RaceError> {
        let grid = race(family.clone(), 1, 1)?;
        let loss = |index: &usize| grid.median(&grid.runs()[*index].optimizer, |run| run.last().train_loss);
        Ok((0..family.len()).min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(0))
    };
    let adams = Contestant::ADAM_RATES.map(Contestant::adam);
    let cosines = adams.clone().map(Contestant::with_cosine_decay);
    let momentum = MomentumConfig::new().with_momentum(0.9).with_dampening(0.0);
    let sgds = SGD_RATES.map(|lr| {
        Contestant::new(format!("sgd-{lr}"), SgdConfig::new().with_momentum(Some(momentum.clone())).init(), lr)
    });
    let best_adam = best_of(adams.to_vec())?;

    let vaflow = Contestant::closure("vaflow", VaFlowConfig::new().init(), 1e-3);
    let mut finalists = vec![vaflow.clone(), vaflow.clone().with_cosine_decay()];
    if problem.batch_size.is_none() {
        finalists.push(Contestant::global("vaflow-global", GlobalVaFlowConfig::new(), 1e-3));
        finalists.push(Contestant::two_calls("vaflow-plain", VaFlowConfig::new().init(), 1e-3));
        finalists.push(Contestant::lbfgs());
    }
    finalists.push(adams[0].clone());
    finalists.extend((best_adam > 0).then(|| adams[best_adam].clone()));
    finalists.push(cosines[best_of(cosines.to_vec())?].clone());
    finalists.push(sgds[best_of(sgds.to_vec())?].clone());

    let mut standing = Standing::new(problem, budget, race(finalists, 1, POINTS)?);
    if !standing.to_target("vaflow").0.is_finite() {
        standing.overtime = Some(race(vec![vaflow], OVERTIME, POINTS)?);
    }
    Ok(standing)
}
