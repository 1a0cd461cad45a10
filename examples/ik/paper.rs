//! The paper's experiment.

use std::f64::consts::FRAC_PI_4;
use std::path::Path;

use burn_vaflow::ik::{Chain, IkError, Method, Solver, Target};

use crate::chart::{self, COLOURS, Panel, Series};
use crate::{cli, status};

/// Three unit links reach for a point just beyond them.
pub fn run(out: &Path) -> cli::Outcome {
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
