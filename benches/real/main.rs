//! Untuned VA-Flow against tuned and untuned peers, on real data and by test loss.

#[macro_use]
#[path = "../../examples/support/cli.rs"]
mod cli;
mod contestant;
mod data;
#[path = "../../examples/support/device.rs"]
mod device;
mod figure;
#[cfg(feature = "pretrained")]
mod fine_tuning;
#[path = "../support/flags.rs"]
mod flags;
mod gated;
#[cfg(feature = "flex")]
mod half;
mod held_out;
mod measure;
mod mixing;
#[path = "../../src/optim/modes.rs"]
mod modes;
#[path = "../../src/compare/muon.rs"]
mod muon;
mod networks;
#[allow(dead_code, reason = "the library uses the rest")]
#[path = "../../src/optim/params.rs"]
mod params;
#[cfg(feature = "pretrained")]
#[path = "../../examples/support/pretrained/mod.rs"]
mod pretrained;
mod problem;
mod problems;
mod report;
mod roles;
mod search;
mod sources;
mod standing;
#[path = "../support/mod.rs"]
mod support;
mod synthetic;

use std::collections::BTreeSet;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;
use std::{env, thread};

use clap::Parser;
use measure::{Order, measure};
use roles::Role;
use sources::Sources;
use standing::Standing;

/// Races untuned VA-Flow against Adam, Muon, Schedule-Free and Prodigy on Fashion-MNIST and English text.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: flags::Selection,
    /// Where scripts/fetch-data has put the data
    #[arg(long, value_name = "DIR", default_value = support::DATA_FOLDER)]
    data: PathBuf,
    /// The pretrained model: its name on huggingface.co, or a folder
    #[cfg(feature = "pretrained")]
    #[arg(long, value_name = "NAME_OR_DIR", default_value = pretrained::DEFAULT_MODEL)]
    model: String,
    /// Where to write real.csv and real.svg, and to keep each run's results
    #[arg(long, value_name = "DIR", default_value = "out/benchmarks")]
    out: PathBuf,
    /// Race the peers again at their best settings, so that all times come from this run
    #[arg(long)]
    fresh: bool,
    /// Race nobody, and report the results that earlier runs left in --out
    #[arg(long, conflicts_with = "fresh")]
    report: bool,
    /// Runs for each contestant [default: 3, or 1 with --quick]
    #[arg(long, value_name = "N")]
    seeds: Option<NonZeroU64>,
    /// Who races [default: the first eight]
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_values = ["constant", "cosine", "swap", "adam", "schedule-free", "prodigy", "tuned-adam", "tuned-muon"], hide_default_value = true)]
    contestants: Vec<Role>,
    /// Problems to run at once
    #[arg(long, value_name = "N", default_value = "2")]
    jobs: NonZeroUsize,
    /// Measure this one problem, for the process that reports
    #[arg(long, hide = true)]
    worker: Option<String>,
}

impl Flags {
    /// The file that keeps a problem's results, within `out`.
    fn file(&self, name: &str) -> String {
        format!("{}/{name}.json", if self.selection.quick { "real-quick" } else { "real" })
    }

    fn seeds(&self) -> u64 {
        self.seeds.map_or(if self.selection.quick { 1 } else { SEEDS }, NonZeroU64::get)
    }
}

const SEEDS: u64 = 3;
const TABLE: &str = "real.csv";
const FIGURE: &str = "real.svg";

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    let mut recipes = problems::all();
    let mut names: Vec<&str> = recipes.iter().map(|recipe| recipe.name).collect();
    if !names.iter().any(|name| flags.selection.includes(name)) {
        return Err(format!("no problem has such a name; there are {}", names.join(", ")).into());
    }
    names.retain(|name| flags.selection.includes(name));
    recipes.retain(|recipe| names.contains(&recipe.name));
    if flags.selection.quick {
        recipes.iter_mut().for_each(|recipe| recipe.budget.evaluations /= 20);
    }
    let (sources, seeds) = (Sources::read(&flags.data)?, flags.seeds());
    #[cfg(feature = "pretrained")]
    let sources = {
        let is_ours = |name: &&str| flags.worker.as_deref().is_none_or(|worker| worker == *name);
        let is_needed = names.iter().copied().filter(is_ours).any(|name| name.starts_with(fine_tuning::PREFIX));
        let read = || fine_tuning::Pretrained::read(&flags.model, &flags.data, &device::device());
        Sources { pretrained: is_needed.then(read).transpose()?, ..sources }
    };
    let path = |name: &str| flags.out.join(flags.file(name));
    if let Some(recipe) = recipes.iter().find(|recipe| flags.worker.as_deref() == Some(recipe.name)) {
        let roles: Vec<Role> = BTreeSet::from_iter(flags.contestants.iter().copied()).into_iter().collect();
        let order = Order { roles: &roles, seeds, recipe, is_fresh: flags.fresh };
        return Ok(measure(&recipe.build(&sources, &device::device()), &order, &path(recipe.name))?);
    }

    cli::check_writable(&flags.out, &[TABLE, FIGURE, &flags.file(names[0])])?;
    if !flags.report {
        run_workers(&names, flags.jobs.get())?;
    }
    let (recipes, missing): (Vec<_>, Vec<_>) = recipes.into_iter().partition(|recipe| path(recipe.name).exists());
    if recipes.is_empty() {
        return Err(format!("{} has no such results; run without --report", flags.out.display()).into());
    }
    missing.iter().for_each(|recipe| eprintln!("{} has not been run, and is left out", recipe.name));
    let mut standings = Vec::new();
    for recipe in recipes {
        let mut standing = Standing::load(&path(recipe.name))?;
        standing.entries.values_mut().for_each(|entry| entry.runs.truncate(seeds as usize));
        standings.push((recipe, standing));
    }
    report::print(&standings);
    report::write_csv(&standings, &flags.out.join(TABLE))?;
    figure::draw(&standings, &flags.out.join(FIGURE))?;
    say!("Wrote {TABLE} and {FIGURE} to {}", flags.out.display());
    Ok(())
}

/// Gives each problem a process of its own, because threads would share Burn's random generator.
fn run_workers(names: &[&str], jobs: usize) -> Result<(), String> {
    let next = AtomicUsize::new(0);
    let work = || {
        while let Some(name) = names.get(next.fetch_add(1, Ordering::Relaxed)) {
            let clock = Instant::now();
            let start =
                |program: PathBuf| Command::new(program).args(["--worker", name]).args(env::args_os().skip(1)).output();
            let output = env::current_exe().and_then(start).map_err(|error| format!("cannot start {name}: {error}"))?;
            let said = String::from_utf8_lossy(&output.stderr);
            if !output.status.success() {
                next.store(names.len(), Ordering::Relaxed);
                return Err(format!("{name} failed ({}):\n{said}", output.status));
            }
            // The swap is warned of its loop in every run.
            said.lines().filter(|line| !line.contains("step_with")).for_each(|line| eprintln!("{name}: {line}"));
            eprintln!("{name} took {:.0} s", clock.elapsed().as_secs_f64());
        }
        Ok(())
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.min(names.len())).map(|_| scope.spawn(work)).collect();
        workers.into_iter().try_for_each(|worker| worker.join().expect("a worker only waits for its processes"))
    })
}
