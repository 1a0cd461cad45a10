//! Inverse kinematics on random reachable poses: VA-Flow, the two baselines and the `k` crate.

#[path = "../support/flags.rs"]
mod flags;
mod paths;
mod peers;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use burn_vaflow::ik::nalgebra::{Isometry3, Quaternion, Vector3};
use burn_vaflow::ik::{Chain, Method, Solver};
use burn_vaflow::table::{Header, Table};
use clap::Parser;
use peers::{Peer, Restarts, Robot};
use rand::{SeedableRng, rngs::StdRng};

const TOLERANCE: f64 = 1e-5;
const TIME_LIMIT: Duration = Duration::from_millis(5);

/// Solves random reachable poses from the middle of the joint ranges.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: flags::Selection,
    /// A robot and its tip; may be repeated. If NAME_poses.csv lies beside NAME.urdf, forward
    /// kinematics is checked against it
    #[arg(long, value_name = "FILE.urdf:LINK", default_value = "tests/fixtures/arm.urdf:tool")]
    robot: Vec<String>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let Flags { selection, robot } = Flags::parse();
    let (trial_count, count) = if selection.quick { (20, 200) } else { (400, 10_000) };
    for robot in robot.iter().filter(|robot| selection.includes(robot)) {
        let (file, tip) = robot.rsplit_once(':').ok_or("--robot takes FILE.urdf:LINK")?;
        let robot = Robot::load(Path::new(file), tip)?;
        let name = Path::new(file).file_stem().unwrap_or_default().display();
        println!("### {name}\n");
        let known = PathBuf::from(file).with_file_name(format!("{name}_poses.csv"));
        if known.exists() {
            println!("Forward kinematics is within {:.1e} of the known poses.\n", largest_error(&robot.chain, &known)?);
        }

        let mut random = StdRng::seed_from_u64(1);
        let mut poses = |count: usize| {
            (0..count).map(|_| robot.chain.pose(&robot.random_joints(&mut random))).collect::<Result<Vec<_>, _>>()
        };
        let (trial, poses) = (poses(trial_count)?, poses(count)?);
        println!(
            "| solver | restarts | solved | mean time | median time | largest joint jump |\n|---|---|--:|--:|--:|--:|"
        );
        for restarts in [Restarts::Yes, Restarts::No] {
            for family in families() {
                // Each peer gets the settings that do best on other poses.
                let tried = family.into_iter().map(|peer| (score(&robot, &peer.1, restarts, &trial), peer));
                let Some((_, (label, peer))) =
                    tried.max_by(|(a, _), (b, _)| a.rate.total_cmp(&b.rate).then(b.mean.total_cmp(&a.mean)))
                else {
                    continue;
                };
                let Score { rate, mean, median, jump } = score(&robot, &peer, restarts, &poses);
                let restarts = if restarts == Restarts::Yes { "yes" } else { "no" };
                println!("| {label} | {restarts} | {rate:.2}% | {mean:.3} ms | {median:.3} ms | {jump:.2} |");
            }
        }
        println!();
        paths::print(&robot.chain, count / 100)?;
    }
    Ok(())
}

/// The settings to choose from, for each solver. VA-Flow has only its default.
fn families() -> [Vec<(String, Peer)>; 4] {
    const MOVES: [f64; 4] = [0.1, 0.2, 0.4, 1.0];
    let ours = |method: Method, max_move: f64| Peer::Ours(Solver::new().with_method(method).with_max_move(max_move));
    let damped = |damping: f64| {
        MOVES.map(|step| {
            (
                format!("damped least squares (λ {damping}, move {step})"),
                ours(Method::DampedLeastSquares { damping }, step),
            )
        })
    };
    let k = |multiplier: f64| {
        [15, 30, 100, 300]
            .map(|tries| (format!("`k` (multiplier {multiplier}, {tries} tries)"), Peer::K { multiplier, tries }))
    };
    [
        vec![("VA-Flow".to_owned(), Peer::Ours(Solver::new()))],
        [0.003, 0.01, 0.03, 0.1].into_iter().flat_map(damped).collect(),
        MOVES.map(|step| (format!("pseudoinverse (move {step})"), ours(Method::Pseudoinverse, step))).into(),
        [0.2, 0.5, 1.0].into_iter().flat_map(k).collect(),
    ]
}

struct Score {
    rate: f64,
    mean: f64,
    median: f64,
    /// The largest change of one joint in one step, on the way to any solution.
    jump: f64,
}

/// No solver's word is taken: a pose counts if it came in time, within limits and within tolerance.
fn score(robot: &Robot, peer: &Peer, restarts: Restarts, poses: &[Isometry3<f64>]) -> Score {
    let (mut solved, mut jump, mut times) = (0, 0.0f64, Vec::new());
    for pose in poses {
        let clock = Instant::now();
        let found = peer.solve(robot, pose, restarts);
        let time = clock.elapsed();
        times.push(1e3 * time.as_secs_f64());
        if let Some(found) = found.filter(|found| time <= TIME_LIMIT && robot.reaches(&found.joints, pose)) {
            solved += 1;
            let path = peer.path(robot, pose, found);
            jump = path
                .windows(2)
                .flat_map(|pair| pair[0].iter().zip(&pair[1]).map(|(a, b)| (a - b).abs()))
                .fold(jump, f64::max);
        }
    }
    times.sort_by(f64::total_cmp);
    let count = poses.len() as f64;
    Score {
        rate: 100.0 * f64::from(solved) / count,
        mean: times.iter().sum::<f64>() / count,
        median: times[times.len() / 2],
        jump,
    }
}

/// The largest error of a position or a quaternion against a table of joint values and poses.
fn largest_error(chain: &Chain, file: &Path) -> Result<f64, Box<dyn Error>> {
    let table = Table::read(file, Header::Present)?;
    let names =
        ["x", "y", "z", "qx", "qy", "qz", "qw"].into_iter().chain(chain.joints().iter().map(|joint| joint.name()));
    let columns = names.map(|name| table.numbers(table.column(name)?)).collect::<Result<Vec<_>, _>>()?;
    (0..table.rows()).try_fold(0.0f64, |largest, row| {
        let row: Vec<f64> = columns.iter().map(|column| column[row]).collect();
        let pose = chain.pose(&row[7..])?;
        let (found, known) = (*pose.rotation.quaternion(), Quaternion::new(row[6], row[3], row[4], row[5]));
        let shift = (pose.translation.vector - Vector3::from_row_slice(&row[..3])).norm();
        Ok(largest.max(shift).max((found - known).norm().min((found + known).norm())))
    })
}
