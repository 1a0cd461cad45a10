//! The problems on which VA-Flow must be safe, each against Adam with the same settings.

use std::path::Path;
use std::{fs, io};

use burn::prelude::*;
use serde::{Deserialize, Serialize};

use crate::data::SMALL;
use crate::report::short;
use crate::sources::Sources;
use crate::standing::median;
use crate::support::networks::Activation::Relu;
use crate::support::no_curvature::random::Random;
use crate::support::no_curvature::supervised::{fit, loss, loss_after_a_shift, norm};
use crate::support::no_curvature::trainer::{Method, Settings, Trainer};
use crate::support::no_curvature::{a2c, gan, ppo};
use crate::support::set::{Data, Loss, Set};

const METHODS: [Method; 3] = [Method::StepWith, Method::Swap, Method::Adam];

/// One training run, which gives a value for each of its case's `figures`.
type Run = Box<dyn Fn(Trainer, &mut Random) -> Vec<f64>>;

#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    pub settings: Settings,
    figures: &'static [&'static str],
    pub seeds: u64,
    prepare: fn(&Sources, &Device) -> Run,
}

/// One figure of one case, with the values of each of [`METHODS`] by seed. Those that are not finite are `None`.
#[derive(Serialize, Deserialize)]
pub struct Figure {
    name: String,
    values: [Vec<Option<f64>>; 3],
}

pub fn all() -> Vec<Case> {
    let on_rows = |name: &'static str, evaluations: usize, prepare: fn(&Sources, &Device) -> Run| Case {
        name,
        settings: Settings::constant(evaluations, 1e-3),
        figures: &["test loss", "test loss, ten times as long"],
        seeds: 3,
        prepare,
    };
    let game = |name: &'static str, figures, settings: Settings, prepare: fn(&Sources, &Device) -> Run| Case {
        name,
        settings,
        figures,
        seeds: 9,
        prepare,
    };
    let recipe = Settings { weight_decay: 0.1, has_cosine_decay: true, ..Settings::constant(6000, 1e-3) };
    let cart_pole = game("a2c", &["reward, higher is better"], Settings::constant(700, 1e-3), |_, _| {
        Box::new(|trainer, random| vec![a2c::train(trainer, random)])
    });
    let ring = game("gan", &["distance to the data"], Settings::constant(3000, 1e-3), |_, _| {
        Box::new(|trainer, random| vec![gan::train(trainer, random)])
    });
    vec![
        on_rows("hinge", 4000, |sources, device| {
            short_and_long(with_loss(sources.small_images(device), Loss::Hinge), &[SMALL, 10], 4)
        }),
        on_rows("quantile", 4000, |sources, device| {
            short_and_long(with_loss(mean_brightness(sources, device), Loss::Quantile(0.9)), &[SMALL / 2, 1], 2)
        }),
        on_rows("absolute", 4000, |sources, device| {
            short_and_long(with_loss(mean_brightness(sources, device), Loss::Absolute), &[SMALL / 2, 40, 40, 1], 2)
        }),
        // One seed's reward has a spread of a fifth.
        Case { seeds: 27, ..cart_pole },
        game("ppo", &["cost"], Settings::constant(3000, 1e-3), pendulum),
        game("ppo-slow", &["cost"], Settings::constant(3000, 3e-4), pendulum),
        // A run either finds the ring or misses it, so the median of a few is left to chance.
        Case { seeds: 27, ..ring },
        game("clamped-gan", &["distance to the data"], Settings::constant(3000, 1e-3), |_, _| {
            Box::new(|trainer, random| vec![gan::train_clamped(trainer, random)])
        }),
        Case { figures: &["test loss"], ..on_rows("shift", 3300, shift) },
        Case { settings: recipe, figures: &["test loss", "norm of the weights"], ..on_rows("overfit", 0, overfit) },
    ]
}

fn with_loss(data: Data, loss: Loss) -> Data {
    data.map(|set| Set { loss, ..set }.packed())
}

/// From the upper half of a small image, the mean of its lower half.
fn mean_brightness(sources: &Sources, device: &Device) -> Data {
    sources.brightness(device).map(|set| Set { y: set.y / (255 * SMALL / 2) as f64, ..set })
}

fn short_and_long(data: Data, units: &'static [usize], batch_size: usize) -> Run {
    Box::new(move |mut trainer, random| {
        let mut model = random.mlp(units, Relu);
        // At a constant rate the last iterate is noisy, so each figure is a mean over a run's last tenth.
        let mut mean_loss = |budgets: f64| {
            let losses = (91..=100).map(|percent| {
                let until = budgets * f64::from(percent) / 100.0;
                model = fit(&mut trainer, model.clone(), &data.train, batch_size, until, random);
                loss(&model, &data.test)
            });
            losses.sum::<f64>() / 10.0
        };
        vec![mean_loss(1.0), mean_loss(10.0)]
    })
}

fn pendulum(_: &Sources, _: &Device) -> Run {
    Box::new(|trainer, random| vec![ppo::train(trainer, random)])
}

/// For the last eleventh of the run, the images are negatives.
fn shift(sources: &Sources, device: &Device) -> Run {
    let images = sources.small_images(device);
    Box::new(move |trainer, random| {
        vec![loss_after_a_shift(trainer, &[SMALL, 48, 48, 10], &images, [10.0 / 11.0, 1.0], random)]
    })
}

/// About a hundred passes over 4,000 images.
fn overfit(sources: &Sources, device: &Device) -> Run {
    let Data { train, test } = sources.small_images(device);
    let train = train.take(0..4000).packed();
    Box::new(move |mut trainer, random| {
        let model = random.mlp(&[SMALL, 128, 128, 10], Relu);
        let model = fit(&mut trainer, model, &train, 64, 1.0, random);
        vec![loss(&model, &test), norm(&model)]
    })
}

impl Case {
    /// Runs every method on every seed, and writes the figures to `file`.
    pub fn measure(&self, sources: &Sources, device: &Device, file: &Path) -> io::Result<()> {
        let run = (self.prepare)(sources, device);
        let runs = METHODS.map(|method| {
            let run = |seed: u64| run(Trainer::new(method, self.settings), &mut Random::new(seed, device));
            (0..self.seeds).map(run).collect::<Vec<_>>()
        });
        let figures = self.figures.iter().enumerate().map(|(place, name)| Figure {
            name: (*name).to_owned(),
            values: runs
                .each_ref()
                .map(|runs| runs.iter().map(|run| run[place].is_finite().then_some(run[place])).collect()),
        });
        fs::write(file, serde_json::to_vec(&figures.collect::<Vec<_>>())?)
    }
}

/// Prints the medians of each case, from the file that [`Case::measure`] wrote.
pub fn print(cases: &[Case], file: impl Fn(&Case) -> std::path::PathBuf) -> io::Result<()> {
    say!(
        "| problem | figure | evaluations | `lr` | seeds | `step_with` | one-line swap | Adam | ÷ Adam | swap ÷ Adam |"
    );
    say!("|---|---|{}", "--:|".repeat(8));
    for case in cases {
        let Case { name, seeds, settings: Settings { evaluations, lr, .. }, .. } = case;
        for figure in serde_json::from_slice::<Vec<Figure>>(&fs::read(file(case))?)? {
            let medians = figure.values.map(|values| {
                median(values.into_iter().map(|value| value.unwrap_or(f64::INFINITY)).collect()).unwrap_or(f64::NAN)
            });
            let [ours, swap] = [0, 1].map(|place| medians[place] / medians[2]);
            let medians = medians.map(short).join(" | ");
            say!("| {name} | {} | {evaluations} | {lr} | {seeds} | {medians} | {ours:.2} | {swap:.2} |", figure.name);
        }
    }
    Ok(())
}
