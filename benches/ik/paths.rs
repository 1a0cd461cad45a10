//! Following smooth paths, against solving their rows apart.

use std::error::Error;
use std::f64::consts::{PI, TAU};
use std::time::{Duration, Instant};

use burn_vaflow::ik::{Chain, Outcome, Solver, Target};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const ROWS: usize = 200;
const JUMP: f64 = 0.2;
/// How far a path keeps from the limits, in radians, and the least singular value of the Jacobian along it.
const MARGIN: f64 = 0.1;
const LEAST_SINGULAR_VALUE: f64 = 0.03;

pub fn print(chain: &Chain, count: usize) -> Result<(), Box<dyn Error>> {
    let mut random = StdRng::seed_from_u64(2);
    let is_regular =
        |values: &Vec<f64>| chain.jacobian(values).is_ok_and(|j| j.singular_values().min() > LEAST_SINGULAR_VALUE);
    let motions = std::iter::repeat_with(|| motion(chain, &mut random)).take(1000 * count);
    let motions: Vec<Vec<Vec<f64>>> = motions.filter(|motion| motion.iter().all(is_regular)).take(count).collect();
    let solver = Solver::new().with_restarts(300, 0);

    println!(
        "| {} paths | followed without a jump | jumps not reported | time for a row |\n|---|--:|--:|--:|",
        motions.len()
    );
    for way in [Way::Chosen, Way::Given, Way::Apart] {
        let (mut smooth, mut unreported, mut time) = (0, 0, Duration::ZERO);
        for motion in &motions {
            let targets =
                motion.iter().map(|values| Target::try_from(chain.pose(values)?)).collect::<Result<Vec<_>, _>>()?;
            let clock = Instant::now();
            let rows: Vec<(Outcome, Vec<f64>)> = match way {
                Way::Apart => {
                    let solve =
                        |target| solver.solve(chain, &chain.mid_range(), target).map(|end| (end.outcome, end.joints));
                    targets.iter().map(solve).collect::<Result<_, _>>()?
                }
                _ => {
                    let path = solver.follow(chain, (way == Way::Given).then_some(&motion[0]), &targets)?;
                    path.into_iter().map(|point| (point.outcome, point.joints)).collect()
                }
            };
            time += clock.elapsed();
            let jumps =
                |pair: &&[(Outcome, Vec<f64>)]| pair[0].1.iter().zip(&pair[1].1).any(|(a, b)| (a - b).abs() > JUMP);
            let silent = rows.windows(2).filter(jumps).filter(|pair| pair[1].0 == Outcome::Solved).count();
            smooth += usize::from(silent == 0 && rows.iter().all(|row| row.0 == Outcome::Solved));
            unreported += silent;
        }
        let milliseconds = 1e3 * time.as_secs_f64() / (ROWS * motions.len()) as f64;
        println!("| {} | {smooth} | {unreported} | {milliseconds:.4} ms |", way.title());
    }
    println!();
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Chosen,
    Given,
    Apart,
}

impl Way {
    fn title(self) -> &'static str {
        match self {
            Self::Chosen => "`follow`",
            Self::Given => "`follow` from the true first posture",
            Self::Apart => "`solve` for each row",
        }
    }
}

/// Each joint follows up to one period of a sine, with an amplitude of up to 1.5 rad.
fn motion(chain: &Chain, random: &mut StdRng) -> Vec<Vec<f64>> {
    let waves = chain.joints().iter().map(|joint| {
        let (lower, upper) = joint.limits().into_inner();
        let (lower, upper) = if lower.is_finite() { (lower, upper) } else { (-PI, PI) };
        let half = (0.5 * (upper - lower) - MARGIN).max(0.0);
        let amplitude = random.random::<f64>() * half.min(1.5);
        let centre = 0.5 * (lower + upper) + random.random_range(-1.0..1.0) * (half - amplitude);
        [centre, amplitude, random.random_range(0.0..TAU), random.random_range(1.0..TAU) / ROWS as f64]
    });
    let waves: Vec<[f64; 4]> = waves.collect();
    let at = |row: usize| {
        waves.iter().map(|[centre, size, phase, rate]| centre + size * (phase + rate * row as f64).sin()).collect()
    };
    (0..ROWS).map(at).collect()
}
