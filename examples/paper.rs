//! Reproduces the figures of Zimmer's paper on gradient descent.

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

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use burn::optim::AdamConfig;
use burn::prelude::*;
use burn::tensor::FloatDType;
use burn_vaflow::compare::{Contestant, Race, TestScore};
use burn_vaflow::problems::{Classifier, Polynomial, PolynomialModule, Split};
use burn_vaflow::{GlobalVaFlowConfig, Order, VaFlowConfig};
use chart::{COLOURS, Panel, Series};
use clap::Parser;

/// Reproduces the paper's ellipse, its Beale race and its digits network.
#[derive(Parser)]
struct Flags {
    /// Where to write ellipse.svg, beale.svg and digits/
    #[arg(long, value_name = "DIR", default_value = "out/paper")]
    out: PathBuf,
}

type Figure = fn(&PolynomialModule) -> f64;

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse().out))
}

fn run(out: &Path) -> cli::Outcome {
    cli::check_writable(out, &["ellipse.svg", "beale.svg", "digits/curves.csv", "digits/curves.svg"])?;
    let device = device::device();
    ellipse(&out.join("ellipse.svg"), &device)?;
    beale(&out.join("beale.svg"), &device)?;
    digits(&out.join("digits"), &device)?;
    say!("\nWrote the figures to {}", out.display());
    Ok(())
}

/// One step from (4, 1.5), straight and curved, beside the exact flow.
fn ellipse(file: &Path, device: &Device) -> cli::Outcome {
    let step = |config: GlobalVaFlowConfig| {
        let mut optimizer = config.init();
        let start = Polynomial::Ellipse.init(FloatDType::F64, device);
        let theta = optimizer.step(1e-3, start, |model| trajectory::gradient(&model)).0.theta();
        ((theta[0], theta[1]), optimizer.report().map_or(0.0, |report| report.alpha))
    };
    // A cap picks any α along the step.
    let capped = |order: Order, alpha: f64| {
        step(GlobalVaFlowConfig::paper().with_rho(1.0).with_order(order).with_max_alpha(alpha)).0
    };
    let exact = |time: f64| (4.0 * (-time / 18.0).exp(), 1.5 * (-time / 2.0).exp());
    let (recommended, alpha) = step(GlobalVaFlowConfig::paper().with_rho(0.2));

    say!("1. The ellipse: approach A at ρ = 0.2 gives α = {alpha:.4}");
    say!("{:<14} {:>8} {:>8} {:>16}", "step", "θ₁", "θ₂", "from exact flow");
    for (name, (x, y)) in
        [("exact flow", exact(alpha)), ("gradient step", capped(Order::First, alpha)), ("VA-Flow", recommended)]
    {
        say!("{name:<14} {x:>8.4} {y:>8.4} {:>16.4}", (x - exact(alpha).0).hypot(y - exact(alpha).1));
    }

    let (x, y) = (3.0..4.2, 0.0..1.7);
    let alphas = || (0..=60).map(|index| 1e-9 + f64::from(index) / 30.0);
    let levels: Vec<f64> = (3..12).map(|level| f64::from(level) / 10.0).collect();
    let mut series = contours::contours(Polynomial::Ellipse, &x, &y, &levels, device);
    series.extend([
        Series::bold("exact path, θ₂ ∝ θ₁⁹", COLOURS[3], alphas().map(|time| exact(2.5 * time))),
        Series::bold("gradient step", COLOURS[1], alphas().map(|alpha| capped(Order::First, alpha))),
        Series::bold("VA-Flow's step", COLOURS[0], alphas().map(|alpha| capped(Order::Second, alpha))),
        Series::bold("start", COLOURS[4], [exact(0.0)]),
        Series::bold(format!("recommended, α = {alpha:.3}"), COLOURS[5], [recommended]),
    ]);
    chart::save(file, 1, &[Panel { title: "One step on the ellipse".to_owned(), x: ("θ₁", x), y: ("θ₂", y), series }])
}

/// Algorithm 1 against Adam, by iteration and by gradient evaluation.
fn beale(file: &Path, device: &Device) -> cli::Outcome {
    const STEPS: usize = 800;
    let start = || Polynomial::Beale.init(FloatDType::F64, device);
    let vaflow = trajectory::of_moves(GlobalVaFlowConfig::paper().init(), 4.8e-6, 2 * STEPS + 1, start());
    let adam = trajectory::of_steps(AdamConfig::new().init(), 0.15, 1, 2 * STEPS, start());
    let loss = |model: &PolynomialModule| model.loss().into_scalar::<f64>();
    let distance = |model: &PolynomialModule| (model.theta()[0] - 3.0).hypot(model.theta()[1] - 0.5);

    say!("\n2. Beale's function. A VA-Flow step costs two gradients, so Adam is also shown after twice the steps.");
    say!(
        "{:>5} {:>9} {:>9} {:>9} {:>9} {:>9} {:>9}",
        "steps",
        "VA-Flow",
        "distance",
        "Adam",
        "ratio",
        "Adam, 2×",
        "ratio"
    );
    for (steps, model) in vaflow.iter().enumerate().skip(100).step_by(100) {
        let (ours, same, twice) = (loss(model), loss(&adam[steps]), loss(&adam[2 * steps]));
        say!(
            "{steps:>5} {ours:>9.1e} {:>9.1e} {same:>9.1e} {:>9.1e} {twice:>9.1e} {:>9.1e}",
            distance(model),
            same / ours,
            twice / ours
        );
    }
    for (by, cost) in [("iteration", 1), ("gradient evaluation", 2)] {
        let last_short = (0..vaflow.len()).rfind(|&steps| loss(&adam[cost * steps]) < 1e4 * loss(&vaflow[steps]));
        match last_short.map(|steps| steps + 1).filter(|&steps| steps < vaflow.len()) {
            Some(steps) => say!("By {by}, the factor of 10⁴ holds from step {steps} on."),
            None => say!("By {by}, the factor of 10⁴ does not hold at step {STEPS}."),
        }
    }

    let mut panels = Vec::new();
    for (axis, cost) in [("iterations", 1), ("gradient evaluations", 2)] {
        let figures: [(&str, &'static str, Figure, _); 2] =
            [("Loss", "log₁₀ f", loss, -7.0..5.0), ("Distance to the minimum", "log₁₀ distance", distance, -3.0..1.0)];
        for (title, label, figure, range) in figures {
            let curve = |path: &[PolynomialModule], cost: usize| -> Vec<(f64, f64)> {
                path.iter().enumerate().map(|(step, model)| ((cost * step) as f64, figure(model).log10())).collect()
            };
            let series = vec![
                Series::bold("Adam at 0.15", COLOURS[4], curve(&adam[..=cost * STEPS], 1)),
                Series::bold("VA-Flow, as printed", COLOURS[0], curve(&vaflow, cost)),
            ];
            panels.push(Panel {
                title: title.to_owned(),
                x: (axis, 0.0..(cost * STEPS) as f64),
                y: (label, range),
                series,
            });
        }
    }
    chart::save(file, 2, &panels)
}

/// The printed algorithm on the paper's network, next to the defaults.
fn digits(folder: &Path, device: &Device) -> cli::Outcome {
    let split = Split::digits();
    let (train, test) = (split.train.batch(device), split.test.batch(device));
    let contestants = [
        Contestant::two_calls("vaflow", VaFlowConfig::new().init(), 1e-3),
        Contestant::two_calls("vaflow-paper", VaFlowConfig::paper().init(), 1e-3),
        Contestant::global("vaflow-global", GlobalVaFlowConfig::new(), 1e-3),
        Contestant::global("vaflow-global-paper", GlobalVaFlowConfig::paper(), 1e-3),
    ];
    let results = Race::new(|seed| Classifier::new([64, 30, 10], seed, device), |model, _| model.loss(&train))
        .with_test(|model| TestScore { loss: model.loss(&test).into_scalar(), accuracy: Some(model.accuracy(&test)) })
        .with_evaluations(500)
        .with_points(125)
        .with_contestants(contestants.into_iter().chain(Contestant::ADAM_RATES.map(Contestant::adam)))
        .run()?;
    say!("\n3. Digits, after 500 gradient evaluations\n{results}");
    Ok(results.save(folder)?)
}
