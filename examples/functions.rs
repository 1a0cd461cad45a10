//! Races every optimizer on the polynomial test functions, in `f64`.

#[path = "support/chart.rs"]
mod chart;
#[macro_use]
#[path = "support/cli.rs"]
mod cli;
#[path = "support/contours.rs"]
mod contours;
#[path = "support/device.rs"]
mod device;
#[path = "support/trajectory.rs"]
mod trajectory;

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;
use std::process::ExitCode;

use burn::optim::{AdamConfig, LBFGSConfig, LineSearchFn};
use burn::prelude::*;
use burn::tensor::FloatDType;
use burn_vaflow::compare::{Contestant, Race, Results};
use burn_vaflow::problems::{Polynomial, PolynomialModule};
use burn_vaflow::{GlobalVaFlowConfig, VaFlowConfig};
use chart::{COLOURS, Panel, Series};
use clap::Parser;

/// Races every optimizer on the polynomial test functions, and draws loss curves and paths.
#[derive(Parser)]
struct Flags {
    /// Where to write a folder for each function, and paths.svg
    #[arg(long, value_name = "DIR", default_value = "out/functions")]
    out: PathBuf,
    /// Gradient evaluations for each contestant, probes included
    #[arg(long, value_name = "N", default_value = "200")]
    evaluations: NonZeroUsize,
}

/// The part of the plane to draw.
type View = [Range<f64>; 2];

const FUNCTIONS: [(&str, Polynomial, Option<View>); 7] = [
    ("ellipse", Polynomial::Ellipse, Some([-1.5..4.5, -1.0..2.0])),
    ("beale", Polynomial::Beale, Some([1.0..4.5, -0.5..3.2])),
    ("rosenbrock", Polynomial::Rosenbrock(2), Some([-1.6..1.6, -0.5..1.7])),
    ("himmelblau", Polynomial::Himmelblau, Some([-0.5..4.5, -0.5..4.0])),
    ("rosenbrock-10", Polynomial::Rosenbrock(10), None),
    ("quartic", Polynomial::Quartic, None),
    ("powell", Polynomial::Powell, None),
];

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    cli::check_writable(&flags.out, &["paths.svg"])?;
    for (name, ..) in FUNCTIONS {
        cli::check_writable(&flags.out.join(name), &["curves.csv", "curves.svg"])?;
    }
    let (device, budget) = (device::device(), flags.evaluations.get());
    let mut panels = Vec::new();
    for (name, function, view) in FUNCTIONS {
        let results = Race::new(|_| function.init(FloatDType::F64, &device), |model, _| model.loss())
            .with_evaluations(budget)
            .run()?;
        say!("{name}\n{results}\n");
        results.save(flags.out.join(name))?;
        panels.extend(view.map(|view| paths(name, function, view, &results, budget, &device)));
    }
    chart::save(&flags.out.join("paths.svg"), 2, &panels)?;
    say!("Wrote the curves and paths.svg to {}", flags.out.display());
    Ok(())
}

fn paths(name: &str, function: Polynomial, [x, y]: View, results: &Results, budget: usize, device: &Device) -> Panel {
    let start = || function.init(FloatDType::F64, device);
    let is_best = |lr: &f64| results.best_adam() == Some(&format!("adam-{lr}"));
    let best_rate = Contestant::ADAM_RATES.into_iter().find(is_best).unwrap_or(1e-3);
    let paths = [
        ("best adam", 4, trajectory::of_steps(AdamConfig::new().init(), best_rate, 1, budget, start())),
        ("lbfgs", 3, lbfgs_path(budget, start())),
        ("vaflow-paper", 1, trajectory::of_steps(VaFlowConfig::paper().init(), 1e-3, 2, budget / 2, start())),
        ("vaflow-global", 2, trajectory::of_moves(GlobalVaFlowConfig::new().init(), 1e-3, budget, start())),
        ("vaflow", 0, trajectory::of_steps(VaFlowConfig::new().init(), 1e-3, 2, budget / 2, start())),
    ];

    let highest = 8.0 * start().loss().into_scalar::<f64>();
    let levels: Vec<f64> = (0..14).map(|level| highest / 2.5f64.powi(level)).collect();
    let mut series = contours::contours(function, &x, &y, &levels, device);
    let point = |theta: Vec<f64>| (theta[0], theta[1]);
    series.extend(paths.map(|(label, colour, path)| {
        Series::bold(label, COLOURS[colour], path.iter().map(|model| point(model.theta())))
    }));
    series.push(Series::bold("minimum", COLOURS[5], [point(function.minimum())]));
    Panel { title: name.to_owned(), x: ("θ₁", x), y: ("θ₂", y), series }
}

/// Each point at which L-BFGS finds a new lowest loss.
fn lbfgs_path(budget: usize, start: PolynomialModule) -> Vec<PolynomialModule> {
    let config = LBFGSConfig::new()
        .with_line_search_fn(LineSearchFn::StrongWolfe)
        .with_max_iter(budget)
        .with_max_eval(Some(budget));
    let (mut lowest, mut path) = (f64::INFINITY, Vec::new());
    config.init().step(1.0, start, |model| {
        let (loss, grads) = trajectory::gradient(&model);
        if loss < lowest {
            lowest = loss;
            path.push(model);
        }
        (loss, grads)
    });
    path
}
