//! Inverse kinematics: the paper's arm, or your own robot and targets.

#[path = "../support/chart.rs"]
mod chart;
#[macro_use]
#[path = "../support/cli.rs"]
mod cli;
#[path = "../support/header.rs"]
mod header;
#[path = "../support/inputs.rs"]
mod inputs;
mod paper;
mod path;
#[path = "../../src/text.rs"]
mod text;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use burn_vaflow::ik::{Chain, IkError, Joint, Outcome, Residual, Solution, Solver, TargetFile};
use clap::Parser;

/// Without flags, runs the paper's experiment. With --urdf, solves a file of targets.
#[derive(Parser)]
#[command(allow_negative_numbers = true)]
struct Flags {
    /// The robot (at most 16 MiB)
    #[arg(long, value_name = "FILE", requires_all = ["tip", "targets"])]
    urdf: Option<PathBuf>,
    /// The link that should reach the targets
    #[arg(long, value_name = "LINK", requires = "urdf")]
    tip: Option<String>,
    /// The link where the chain starts, which may be any link [default: the robot's root]
    #[arg(long, value_name = "LINK", requires = "urdf")]
    base: Option<String>,
    /// A table with the columns x,y,z and optionally qx,qy,qz,qw or roll,pitch,yaw, in the base link's frame
    #[arg(long, value_name = "FILE.csv", requires = "urdf")]
    targets: Option<PathBuf>,
    /// The targets are a path: each row continues from the one before, and jumps are reported
    #[arg(long, requires = "urdf")]
    path: bool,
    /// On a path, the largest move of a joint between two rows that is no jump, in radians
    #[arg(long, value_name = "X", default_value = "0.2", requires = "path")]
    max_jump: f64,
    /// The joint values to start from, in the order of solutions.csv [default: the middle of each range, or what fits the path]
    #[arg(long, value_name = "A,B,…", requires = "urdf", value_delimiter = ',', allow_hyphen_values = true)]
    start: Option<Vec<f64>>,
    /// The largest distance that counts as solved, in the robot's unit of length
    #[arg(long, value_name = "X", default_value = "1e-5", requires = "urdf")]
    position_tolerance: f64,
    /// The largest angle that counts as solved, in radians
    #[arg(long, value_name = "X", default_value = "1e-5", requires = "urdf")]
    angle_tolerance: f64,
    /// Where to write arm.svg, or solutions.csv and with --path joints.svg
    #[arg(long, value_name = "DIR", default_value = "out/ik")]
    out: PathBuf,
}

const SOLUTIONS: &str = "solutions.csv";
const FIGURE: &str = "joints.svg";

/// Of solutions.csv.
struct Row {
    outcome: Outcome,
    joints: Vec<f64>,
    residual: Residual,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    cli::exit(match (&flags.urdf, &flags.tip, &flags.targets) {
        (Some(urdf), Some(tip), Some(targets)) => solve_file(urdf, tip, targets, &flags),
        _ => paper::run(&flags.out),
    })
}

fn status(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Solved => "solved",
        Outcome::OutOfReach => "out_of_reach",
        Outcome::Jumped => "jumped",
        _ => "budget_spent",
    }
}

fn solve_file(urdf: &Path, tip: &str, targets: &Path, flags: &Flags) -> cli::Outcome {
    let written: &[&str] = if flags.path { &[SOLUTIONS, FIGURE] } else { &[SOLUTIONS] };
    inputs::check_not_overwritten(&[urdf, targets], &flags.out, written)?;
    let chain = Chain::from_urdf(urdf, tip, flags.base.as_deref()).map_err(|error| match error {
        IkError::Joint { .. } => format!("{error} (--base and --tip choose the ends of the chain)"),
        _ => error.to_string(),
    })?;
    let read = TargetFile::read(targets)?;
    say!("{}: {}", targets.display(), text::visible(&read.to_string()));
    chain.notes().iter().for_each(|note| say!("{}: {note}", urdf.display()));
    let (targets, out) = (read.targets, &flags.out);
    let solver =
        Solver::new().with_tolerances(flags.position_tolerance, flags.angle_tolerance).with_max_jump(flags.max_jump);
    let start = flags.start.clone().unwrap_or_else(|| chain.mid_range());
    // Taking no step checks the flags, before an earlier solutions.csv is lost.
    solver.clone().with_max_iterations(0).solve(&chain, &start, &targets[0]).map_err(|error| match error {
        IkError::Setting(_) => error.to_string(),
        _ => format!(
            "--start: {error}; the joints are {}",
            text::visible(&Vec::from_iter(chain.joints().iter().map(Joint::name)).join(", "))
        ),
    })?;
    cli::check_writable(out, written)?;
    let solver = solver.with_restarts(300, 0);

    let mut times = Vec::new();
    let mut timed = |clock: Instant| times.push(1e3 * clock.elapsed().as_secs_f64());
    let mut rows: Vec<Row> = Vec::new();
    if flags.path {
        let clock = Instant::now();
        let waypoints = solver.follow(&chain, flags.start.as_deref(), &targets)?;
        timed(clock);
        path::report_obstacles(&chain, &waypoints);
        path::draw(&chain, &waypoints, &out.join(FIGURE))?;
        rows.extend(waypoints.into_iter().map(|point| Row {
            outcome: point.outcome,
            joints: point.joints,
            residual: point.residual,
        }));
    } else {
        for target in &targets {
            let clock = Instant::now();
            let Solution { outcome, joints, residual, .. } = solver.solve(&chain, &start, target)?;
            timed(clock);
            rows.push(Row { outcome, joints, residual });
        }
    }
    write(&chain, &rows, &out.join(SOLUTIONS))?;

    let (count, solved) = (rows.len(), rows.iter().filter(|row| row.outcome == Outcome::Solved).count());
    say!(
        "Solved {solved} of {count} targets ({:.2}%) with {} joints.",
        100.0 * solved as f64 / count as f64,
        start.len()
    );
    let misses = rows.iter().filter(|row| !matches!(row.outcome, Outcome::Solved | Outcome::Jumped));
    point_to_tolerances(misses.map(|row| row.residual).collect(), flags);
    let mean = times.iter().sum::<f64>() / count as f64;
    if flags.path {
        say!("Time for one: mean {mean:.3} ms.\nWrote {SOLUTIONS} and {FIGURE} to {}", out.display());
        return Ok(());
    }
    times.sort_by(f64::total_cmp);
    say!("Time for one: mean {mean:.3} ms, median {:.3} ms, longest {:.3} ms.", times[count / 2], times[count - 1]);
    say!("Wrote {SOLUTIONS} to {}", out.display());
    Ok(path::suggest(&solver, &chain, &targets, &rows)?)
}

fn write(chain: &Chain, rows: &[Row], path: &Path) -> cli::Outcome {
    let mut file = csv::Writer::from_path(path)?;
    let names = || chain.joints().iter().map(Joint::name);
    let header = header::around(&["status"], names(), &["position_error", "angle_error"]);
    for (name, column) in names().zip(&header[1..]).filter(|(name, column)| name != column) {
        say!("In {SOLUTIONS} the joint {name:?} is called {column:?}.");
    }
    file.write_record(header)?;
    for Row { outcome, joints, residual } in rows {
        file.serialize((status(*outcome), joints, residual.position, residual.angle))?;
    }
    Ok(file.flush()?)
}

/// An arm with fewer than six joints cannot reach a pose once that has been rounded.
fn point_to_tolerances(mut misses: Vec<Residual>, flags: &Flags) {
    // Rounding to three decimals moves a pose by up to half of this.
    misses.retain(|miss| {
        miss.position <= flags.position_tolerance.max(2e-3) && miss.angle <= flags.angle_tolerance.max(4e-3)
    });
    let enough = |error: fn(&Residual) -> f64, tolerance: f64| {
        let largest = misses.iter().map(error).fold(0.0, f64::max);
        if largest <= tolerance { format!("{tolerance:e}") } else { format!("1e{}", largest.log10().ceil()) }
    };
    if !misses.is_empty() {
        say!(
            "{} missed so narrowly that the targets may just be rounded. To accept that, pass --position-tolerance {} --angle-tolerance {}",
            misses.len(),
            enough(|miss| miss.position, flags.position_tolerance),
            enough(|miss| miss.angle, flags.angle_tolerance)
        );
    }
}
