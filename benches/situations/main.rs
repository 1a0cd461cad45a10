//! VA-Flow against Adam with the same settings, in situations where an optimizer may go wrong in silence.

#[macro_use]
#[path = "../../examples/support/cli.rs"]
#[allow(dead_code, reason = "this benchmark writes no files")]
mod cli;
#[path = "../../examples/support/device.rs"]
mod device;
#[path = "../support/flags.rs"]
mod flags;
mod list;
#[path = "../support/mod.rs"]
mod support;

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use clap::{Parser, ValueEnum};
use list::{Goal, Situation};
use support::fashion::Fashion;
use support::set::{Data, digits};
use support::situations::random::Random;
use support::situations::trainer::{Method, Trainer};
use support::table::{median, short};

/// How far a figure may be behind Adam's, and a prediction from the truth, as factors.
const MOST_BEHIND: f64 = 1.1;
const MOST_BIAS: f64 = 1.5;
const QUICK_SEEDS: u64 = 3;
/// Those of Fashion-MNIST's test images that are used.
const TEST_IMAGES: usize = 4000;

/// Runs VA-Flow and Adam with the same settings, and prints the median of each situation's figure.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: flags::Selection,
    /// Where scripts/fetch-data has put Fashion-MNIST
    #[arg(long, value_name = "DIR", default_value = support::DATA_FOLDER)]
    data: PathBuf,
    /// Take the crate's own digits as the images, which needs no download
    #[arg(long, conflicts_with = "data")]
    digits: bool,
    /// Runs for each method [default: 3 to 27, or 3 with --quick]
    #[arg(long, value_name = "N")]
    seeds: Option<NonZeroU64>,
    /// Who runs
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_values = ["step-with", "swap", "adam"])]
    methods: Vec<Method>,
    /// Seeds to run at once
    #[arg(long, value_name = "N", default_value = "2")]
    jobs: NonZeroUsize,
}

fn main() -> ExitCode {
    // The swap is warned of its loop in every run.
    log::set_logger(&Silence).expect("there is no other logger");
    log::set_max_level(log::LevelFilter::Warn);
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    let mut situations = list::all();
    let names = Vec::from_iter(situations.iter().map(|situation| situation.name));
    situations.retain(|situation| flags.selection.includes(situation.name));
    if situations.is_empty() {
        return Err(format!("no situation has such a name; there are {}", names.join(", ")).into());
    }
    let images = if flags.digits {
        digits(&device::device())
    } else {
        let Data { train, test } = Fashion::read(&flags.data)?.classes(2, &device::device());
        Data { train, test: test.take(0..TEST_IMAGES).packed() }
    };

    let methods = flags.methods.iter().filter_map(Method::to_possible_value);
    let methods = Vec::from_iter(methods.map(|method| method.get_name().to_owned()));
    say!("| situation | evaluations | `lr` | seeds | {} |", methods.join(" | "));
    say!("|---|{}", "--:|".repeat(3 + methods.len()));
    for situation @ Situation { name, settings, goal, seeds, .. } in situations {
        let seeds = flags.seeds.map_or(if flags.selection.quick { QUICK_SEEDS } else { seeds }, NonZeroU64::get);
        let figures =
            Vec::from_iter(flags.methods.iter().map(|&method| measure(situation, method, &images, seeds, flags)));
        let adam = flags.methods.iter().position(|&method| method == Method::Adam).map(|place| figures[place]);
        let cell =
            |&figure: &f64| if misses(goal, figure, adam) { format!("**{}**", short(figure)) } else { short(figure) };
        let cells = Vec::from_iter(figures.iter().map(cell)).join(" | ");
        say!("| {name} | {} | {} | {seeds} | {cells} |", settings.evaluations, settings.lr);
    }
    say!(
        "\nBold is more than {MOST_BEHIND} times behind Adam, or a prediction that is off by more than {MOST_BIAS} times."
    );
    Ok(())
}

fn misses(goal: Goal, figure: f64, adam: Option<f64>) -> bool {
    match goal {
        Goal::Low => adam.is_some_and(|adam| figure > MOST_BEHIND * adam),
        Goal::High => adam.is_some_and(|adam| MOST_BEHIND * figure < adam),
        Goal::One => !(MOST_BIAS.recip()..=MOST_BIAS).contains(&figure),
    }
}

/// The median over `seeds`. A run that has diverged counts as the worst.
fn measure(situation: Situation, method: Method, images: &Data, seeds: u64, flags: &Flags) -> f64 {
    let (next, worst) = (AtomicU64::new(0), if matches!(situation.goal, Goal::High) { 0.0 } else { f64::INFINITY });
    let run = |seed: u64| {
        let trainer = Trainer::new(method, situation.settings);
        let figure = (situation.run)(trainer, images, &mut Random::new(seed, &device::device()));
        if figure.is_finite() { figure } else { worst }
    };
    let work = || {
        Vec::from_iter((0..).map(|_| next.fetch_add(1, Ordering::Relaxed)).take_while(|&seed| seed < seeds).map(run))
    };
    let figures = thread::scope(|scope| {
        let workers = Vec::from_iter((0..flags.jobs.get()).map(|_| scope.spawn(work)));
        workers.into_iter().flat_map(|worker| worker.join().expect("a run has panicked")).collect()
    });
    median(figures).expect("there is a seed")
}

struct Silence;

impl log::Log for Silence {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, _: &log::Record) {}

    fn flush(&self) {}
}
