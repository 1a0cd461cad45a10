//! Inverse kinematics: the paper's arm, or your own robot and targets.

#[path = "support/chart.rs"]
mod chart;
#[macro_use]
#[path = "support/cli.rs"]
mod cli;

use std::f64::consts::FRAC_PI_4;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use burn_vaflow::ik::{Chain, IkError, Joint, Method, Outcome, Residual, Solver, Target, TargetFile};
use chart::{COLOURS, Panel, Series};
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
    /// The link where the chain starts [default: the robot's root]
    #[arg(long, value_name = "LINK", requires = "urdf")]
    base: Option<String>,
    /// A table with the columns x,y,z and optionally qx,qy,qz,qw or roll,pitch,yaw, in the base link's frame
    #[arg(long, value_name = "FILE.csv", requires = "urdf")]
    targets: Option<PathBuf>,
    /// The joint values to start from, in the order of solutions.csv [default: the middle of each range]
    #[arg(long, value_name = "A,B,…", requires = "urdf", value_delimiter = ',', allow_hyphen_values = true)]
    start: Option<Vec<f64>>,
    /// The largest distance that counts as solved, in the robot's unit of length
    #[arg(long, value_name = "X", default_value = "1e-5", requires = "urdf")]
    position_tolerance: f64,
    /// The largest angle that counts as solved, in radians
    #[arg(long, value_name = "X", default_value = "1e-5", requires = "urdf")]
    angle_tolerance: f64,
    /// Where to write arm.svg, or solutions.csv
    #[arg(long, value_name = "DIR", default_value = "out/ik")]
    out: PathBuf,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    cli::exit(match (&flags.urdf, &flags.tip, &flags.targets) {
        (Some(urdf), Some(tip), Some(targets)) => solve_file(urdf, tip, targets, &flags),
        _ => paper_arm(&flags.out),
    })
}

fn status(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Solved => "solved",
        Outcome::OutOfReach => "out_of_reach",
        _ => "budget_spent",
    }
}

/// Three unit links reach for a point just beyond them.
fn paper_arm(out: &Path) -> cli::Outcome {
    const GOAL: (f64, f64) = (2.132, 2.132);
    const ITERATIONS: usize = 100;
    cli::check_writable(out, &["arm.svg"])?;
    let arm = Chain::planar(&[1.0; 3])?;
    let target = Target::position([GOAL.0, GOAL.1, 0.0])?;
    let outline = |joints: &Vec<f64>| -> Result<Vec<(f64, f64)>, IkError> {
        Ok(arm.frames(joints)?.iter().map(|frame| (frame.translation.x, frame.translation.y)).collect())
    };
    let methods = [
        ("VA-Flow", Method::VaFlow),
        ("pseudoinverse", Method::Pseudoinverse),
        ("damped least squares", Method::DampedLeastSquares { damping: 0.2 }),
    ];

    say!(
        "{:<21} {:>13} {:>6} {:>14} {:>13} {:>19}",
        "method",
        "status",
        "steps",
        "last distance",
        "largest rise",
        "largest joint jump"
    );
    let (mut panels, mut distances) = (Vec::new(), Vec::new());
    for ((name, method), colour) in methods.into_iter().zip(COLOURS) {
        let solver =
            Solver::new().with_method(method).with_rho(0.1).with_max_move(0.05).with_max_iterations(ITERATIONS);
        let solution = solver.solve(&arm, &[0.0, FRAC_PI_4, FRAC_PI_4], &target)?;
        let poses = solution.path.iter().map(outline).collect::<Result<Vec<_>, _>>()?;
        let distance: Vec<f64> = poses.iter().map(|pose| (pose[3].0 - GOAL.0).hypot(pose[3].1 - GOAL.1)).collect();
        let rise = distance.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        let jump = solution
            .path
            .windows(2)
            .flat_map(|pair| (0..3).map(|i| (pair[1][i] - pair[0][i]).abs()))
            .fold(0.0, f64::max);
        let steps = poses.len() - 1;
        say!(
            "{name:<21} {:>13} {steps:>6} {:>14.8} {rise:>13.2e} {jump:>19.3}",
            status(solution.outcome),
            distance[steps]
        );

        let mut series: Vec<Series> = poses.iter().map(|pose| Series::faint(colour, pose.clone())).collect();
        series.extend([
            Series::bold("start", COLOURS[4], poses[0].clone()),
            Series::bold(name, colour, poses[steps].clone()),
        ]);
        series.push(Series::bold("target", COLOURS[5], [GOAL]));
        panels.push(Panel { title: name.to_owned(), x: ("x", -1.0..3.0), y: ("y", -1.0..3.0), series });
        distances.push(Series::bold(
            name,
            colour,
            distance.iter().enumerate().map(|(step, distance)| (step as f64, distance.log10())),
        ));
    }
    distances.rotate_left(1);
    let title = "Distance to the target".to_owned();
    panels.push(Panel {
        title,
        x: ("iterations", 0.0..ITERATIONS as f64),
        y: ("log₁₀ distance", -2.0..1.0),
        series: distances,
    });
    chart::save(&out.join("arm.svg"), 2, &panels)?;
    say!("\nThe nearest reachable point is {:.8} away. Wrote arm.svg to {}", GOAL.0.hypot(GOAL.1) - 3.0, out.display());
    Ok(())
}

fn solve_file(urdf: &Path, tip: &str, targets: &Path, flags: &Flags) -> cli::Outcome {
    let chain = Chain::from_urdf(urdf, tip, flags.base.as_deref()).map_err(|error| match error.to_string() {
        message if message.ends_with("as the base link") => format!("{message}, with --base"),
        message => message,
    })?;
    let read = TargetFile::read(targets)?;
    say!("{}: {read}", targets.display());
    chain.notes().iter().for_each(|note| say!("{}: {note}", urdf.display()));
    let (targets, out) = (read.targets, &flags.out);
    let solver = Solver::new().with_tolerances(flags.position_tolerance, flags.angle_tolerance);
    let start = flags.start.clone().unwrap_or_else(|| chain.mid_range());
    // Taking no step checks the flags, before an earlier solutions.csv is lost.
    solver.clone().with_max_iterations(0).solve(&chain, &start, &targets[0]).map_err(|error| match error {
        IkError::Setting(_) => error.to_string(),
        _ => format!(
            "--start: {error}; the joints are {}",
            Vec::from_iter(chain.joints().iter().map(Joint::name)).join(", ")
        ),
    })?;
    cli::check_writable(out, &["solutions.csv"])?;

    let mut file = csv::Writer::from_path(out.join("solutions.csv"))?;
    let names = chain.joints().iter().map(|joint| joint.name());
    file.write_record(["status"].into_iter().chain(names).chain(["position_error", "angle_error"]))?;
    let solver = solver.with_restarts(300, 0);
    let (mut misses, mut times) = (Vec::new(), Vec::new());
    for target in &targets {
        let clock = Instant::now();
        let solution = solver.solve(&chain, &start, target)?;
        times.push(1e3 * clock.elapsed().as_secs_f64());
        misses.extend((solution.outcome != Outcome::Solved).then_some(solution.residual));
        file.serialize((
            status(solution.outcome),
            &solution.joints,
            solution.residual.position,
            solution.residual.angle,
        ))?;
    }
    file.flush()?;

    times.sort_by(f64::total_cmp);
    let (count, solved) = (times.len(), times.len() - misses.len());
    say!(
        "Solved {solved} of {count} targets ({:.2}%) with {} joints.",
        100.0 * solved as f64 / count as f64,
        start.len()
    );
    point_to_tolerances(misses, flags);
    let mean = times.iter().sum::<f64>() / count as f64;
    say!("Time for one: mean {mean:.3} ms, median {:.3} ms, longest {:.3} ms.", times[count / 2], times[count - 1]);
    say!("Wrote solutions.csv to {}", out.display());
    Ok(())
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
