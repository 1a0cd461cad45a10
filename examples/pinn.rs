//! Solves a differential equation with a small network in `f64`, and races `GlobalVaFlow`, L-BFGS and Adam on it.
//!
//! The equation is a damped oscillator's: u″ + 2δu′ + (ω² + δ²)u = 0 from t = −1 to 1, with u(−1) = 1 and u′(−1) = −δ.

#[path = "support/chart.rs"]
#[allow(dead_code, reason = "each example uses its own part")]
mod chart;
#[macro_use]
#[path = "support/cli.rs"]
mod cli;
#[path = "support/device.rs"]
mod device;
#[path = "support/smooth.rs"]
mod smooth;

use std::cell::RefCell;
use std::path::PathBuf;
use std::process::ExitCode;

use burn::prelude::*;
use burn_vaflow::GlobalVaFlowConfig;
use burn_vaflow::compare::{Contestant, Race, TestScore};
use chart::{COLOURS, Panel, Series};
use clap::Parser;
use smooth::{Jet, SmoothNet, line, rows};

const DELTA: f64 = 1.0;
const OMEGA: f64 = 8.0;

/// Solves a damped oscillator with a physics-informed network.
#[derive(Parser)]
struct Flags {
    /// Gradient evaluations for each optimizer
    #[arg(long, default_value_t = 2000)]
    evaluations: usize,
    /// The folder for pinn.svg
    #[arg(long, default_value = "out/pinn")]
    out: PathBuf,
}

fn exact(t: f64) -> f64 {
    (-DELTA * (t + 1.0)).exp() * (OMEGA * (t + 1.0)).cos()
}

/// How far the network is from the equation at the times `t`, and from the starting values at the first of them.
fn loss(model: &SmoothNet, t: Tensor<2>) -> Tensor<1> {
    let Jet { value: u, mut derivatives } = model.jet(t);
    let [du, ddu] = derivatives.remove(0);
    let residual = (ddu + du.clone() * (2.0 * DELTA)) * (OMEGA.powi(2) + DELTA.powi(2)).recip() + u.clone();
    let start = (u - 1.0).square() + ((du + DELTA) * OMEGA.recip()).square();
    residual.square().mean() + start.narrow(0, 0, 1).sum()
}

fn run(Flags { evaluations, out }: Flags) -> cli::Outcome {
    cli::check_writable(&out, &["pinn.svg"])?;
    let device = device::device();
    let (collocation, times) = (rows(&line(100), |t| [t], &device), line(257));
    let solution = RefCell::new(Vec::new());
    let rms_error = |model: &SmoothNet| {
        let u: Vec<f64> = model.forward(rows(&times, |t| [t], &device)).into_data().iter().collect();
        let squares = u.iter().zip(&times).map(|(u, &t)| (u - exact(t)).powi(2)).sum::<f64>();
        solution.replace(u);
        TestScore { loss: (squares / times.len() as f64).sqrt(), accuracy: None }
    };

    let (mut solutions, mut curves) = (Vec::new(), Vec::new());
    let contestants = [
        Contestant::global("vaflow-global", GlobalVaFlowConfig::new(), 1.0),
        Contestant::lbfgs(),
        Contestant::adam(0.01).with_cosine_decay(),
    ];
    say!("{:20}{:>10}{:>12}{:>10}", "optimizer", "loss", "rms error", "seconds");
    for (contestant, colour) in contestants.into_iter().zip(COLOURS) {
        let race = Race::new(|_| SmoothNet::new(&[1, 20, 20, 1], &device), |model, _| loss(model, collocation.clone()));
        let results = race.with_test(rms_error).with_contestants([contestant]).with_evaluations(evaluations).run()?;
        let run = &results.runs()[0];
        let (label, last) = (&run.optimizer, run.last());
        say!("{label:20}{:10.1e}{:12.1e}{:10.1}", last.train_loss, last.test_loss.unwrap_or(f64::NAN), last.seconds);
        solutions.push(Series::bold(label, colour, times.iter().copied().zip(solution.take())));
        let errors = run.points.iter().filter_map(|point| Some((point.evaluations as f64, point.test_loss?.log10())));
        curves.push(Series::bold(label, colour, errors));
    }
    solutions.extend(line(21).into_iter().map(|t| Series::bold("exact", COLOURS[4], [(t, exact(t))])));

    let budget = ("gradient evaluations", 0.0..evaluations as f64);
    let panels = [
        Panel { title: "Solution".into(), x: ("t", -1.0..1.0), y: ("u", -1.0..1.1), series: solutions },
        Panel { title: "Error".into(), x: budget, y: ("log₁₀ of the rms error", -9.0..1.0), series: curves },
    ];
    chart::save(&out.join("pinn.svg"), 2, &panels)?;
    say!("\nWrote {}", out.join("pinn.svg").display());
    Ok(())
}

fn main() -> ExitCode {
    cli::exit(run(Flags::parse()))
}
