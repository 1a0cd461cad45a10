//! `GlobalVaFlow` against Burn's L-BFGS: evaluations and seconds to a loss that both reach, and certified fits.

#[path = "../../examples/support/device.rs"]
mod device;
mod fits;
#[path = "../support/flags.rs"]
mod flags;
mod nist;
mod scientific;
#[path = "../support/small/mod.rs"]
mod small;
#[path = "../../examples/support/smooth.rs"]
mod smooth;
#[path = "../support/mod.rs"]
mod support;
#[path = "../../tests/common/warnings.rs"]
#[allow(dead_code, reason = "only the tests count reads")]
mod warnings;

use burn::prelude::*;
use burn::tensor::FloatDType;
use burn_vaflow::compare::{Contestant, Point, Race, RaceError, Results, Run};
use burn_vaflow::problems::Polynomial;
use burn_vaflow::{GlobalField, GlobalVaFlowConfig};
use clap::Parser;
use flags::Selection;
use scientific::Scientific;
use smooth::SmoothNet;
use support::problem::Heat;

/// Races the whole-model optimizer against Burn's L-BFGS.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: Selection,
}

const POLYNOMIALS: [(&str, Polynomial); 7] = [
    ("ellipse", Polynomial::Ellipse),
    ("beale", Polynomial::Beale),
    ("rosenbrock", Polynomial::Rosenbrock(2)),
    ("rosenbrock-10", Polynomial::Rosenbrock(10)),
    ("quartic", Polynomial::Quartic),
    ("himmelblau", Polynomial::Himmelblau),
    ("powell", Polynomial::Powell),
];

fn main() -> Result<(), RaceError> {
    let Flags { selection } = Flags::parse();
    let device = device::device();
    let (shrink, seeds) = if selection.quick { (10, 1) } else { (1, 3) };
    general(&selection, shrink, seeds, &device)?;
    to_high_precision(&selection, shrink, seeds, &device)?;
    if selection.includes("nist") {
        fits::print(&device);
    }
    Ok(())
}

/// The polynomials, and the small networks that have a full batch.
fn general(selection: &Selection, shrink: usize, seeds: u64, device: &Device) -> Result<(), RaceError> {
    let contestants = vec![
        Contestant::global("ours", GlobalVaFlowConfig::new(), 1.0),
        Contestant::lbfgs(),
        Contestant::global("conjugate", GlobalVaFlowConfig::new().with_field(GlobalField::Conjugate), 1.0),
    ];

    println!(
        "| problem | target | evaluations | L-BFGS's | ratio | time ratio | final loss | L-BFGS's | conjugate field's |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    let mut ratios = Vec::new();
    for (name, function) in POLYNOMIALS.into_iter().filter(|(name, _)| selection.includes(name)) {
        // The seeds change nothing here, but steady the timing.
        let race = Race::new(|_| function.init(FloatDType::F64, device), |model, _| model.loss());
        let results =
            race.with_contestants(contestants.clone()).with_evaluations(200 / shrink).with_seeds(seeds).run()?;
        ratios.push(print_row(name, &results, 1e-10));
    }
    for problem in
        small::all(device).iter().filter(|problem| problem.batch_size.is_none() && selection.includes(problem.name))
    {
        let evaluations = problem.evaluations / shrink;
        let results =
            problem.race(Heat { contestants: contestants.clone(), evaluations, seeds, points: evaluations })?;
        ratios.push(print_row(problem.name, &results, 1e-6));
    }

    if ratios.is_empty() {
        return Ok(());
    }
    let mean = geometric_mean(ratios.iter().map(|ratio| ratio.0));
    let faster = ratios.iter().filter(|(_, seconds)| *seconds < 1.0).count();
    println!(
        "\n{mean:.2}× L-BFGS's evaluations in the geometric mean, and less time on {faster} of {} problems.",
        ratios.len()
    );
    Ok(())
}

/// The problems in `f64`. Burn's L-BFGS stops learning curvature near a loss of 1e-6, so on each seed the peer is
/// whichever of it and the field `Memory` ends lower.
fn to_high_precision(selection: &Selection, shrink: usize, seeds: u64, device: &Device) -> Result<(), RaceError> {
    let contestants = [
        Contestant::global("ours", GlobalVaFlowConfig::new(), 1.0),
        Contestant::lbfgs(),
        Contestant::global("memory", GlobalVaFlowConfig::new().with_field(GlobalField::Memory), 1.0),
    ];
    println!(
        "\n| problem | parameters | evaluations ÷ peer's | seconds ÷ peer's | final loss | L-BFGS's | `Memory`'s |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    let mut ratios = Vec::new();
    for Scientific { name, units, loss } in scientific::all(device) {
        if !selection.includes(name) {
            continue;
        }
        let race = Race::new(|_| SmoothNet::new(units, device), |model, _| loss(model));
        let results =
            race.with_contestants(contestants.clone()).with_evaluations(2000 / shrink).with_seeds(seeds).run()?;
        let ratio = |cost: fn(Point) -> f64| {
            results.median("ours", |run| {
                let peers = results.runs().iter().filter(|peer| peer.seed == run.seed && peer.optimizer != "ours");
                let target = peers.clone().map(|peer| peer.last().train_loss).fold(f64::INFINITY, f64::min);
                let theirs = peers.filter_map(|peer| peer.reaching(target)).map(cost).fold(f64::INFINITY, f64::min);
                run.reaching(target).map_or(f64::INFINITY, cost) / theirs
            })
        };
        let (evaluations, seconds) = (ratio(|point| point.evaluations as f64), ratio(|point| point.seconds));
        let [ours, lbfgs, memory] =
            ["ours", "lbfgs", "memory"].map(|label| results.median(label, |run| run.last().train_loss));
        let len = SmoothNet::new(units, device).num_params();
        println!("| {name} | {len} | {evaluations:.2} | {seconds:.2} | {ours:.1e} | {lbfgs:.1e} | {memory:.1e} |");
        ratios.push([evaluations, seconds]);
    }
    if ratios.is_empty() {
        return Ok(());
    }
    let [evaluations, seconds] = [0, 1].map(|cost| geometric_mean(ratios.iter().map(|ratio| ratio[cost])));
    println!("\nTo the peer's final loss: {evaluations:.2}× its evaluations and {seconds:.2}× its seconds.");
    Ok(())
}

fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

/// Prints one problem's medians, and returns the ratios of evaluations and of seconds.
///
/// A seed's target is 0.1% above the worse of the two final losses, so that the last digits of a
/// plateau do not decide, and at least `floor`, near where Burn's L-BFGS stops learning curvature.
fn print_row(name: &str, results: &Results, floor: f64) -> (f64, f64) {
    let target = |run: &Run| {
        let rivals = results.runs().iter().filter(|other| other.seed == run.seed && other.optimizer != "conjugate");
        rivals.map(|other| 1.001 * other.last().train_loss).fold(floor, f64::max)
    };
    let [ours, theirs] = ["ours", "lbfgs"].map(|label| {
        let reached = |run: &Run| run.reaching(target(run)).unwrap_or(run.last());
        (
            results.median(label, |run| reached(run).evaluations as f64),
            results.median(label, |run| reached(run).seconds),
        )
    });
    let [our_loss, their_loss, conjugate_loss] =
        ["ours", "lbfgs", "conjugate"].map(|label| results.median(label, |run| run.last().train_loss) + 0.0);
    let ratios = (ours.0 / theirs.0, ours.1 / theirs.1);
    println!(
        "| {name} | {:.1e} | {} | {} | {:.2} | {:.2} | {our_loss:.1e} | {their_loss:.1e} | {conjugate_loss:.1e} |",
        results.median("ours", target),
        ours.0,
        theirs.0,
        ratios.0,
        ratios.1,
    );
    ratios
}
