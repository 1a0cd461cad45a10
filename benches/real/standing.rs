//! The results on one problem, as they are kept on disk between runs. A loss that is not finite is kept as `None`.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use serde::{Deserialize, Serialize};

use crate::roles::Role;
use crate::search::Settings;
use crate::support::table::median;

#[derive(Serialize, Deserialize)]
pub struct Standing {
    pub fingerprint: Fingerprint,
    pub entries: BTreeMap<Role, Entry>,
}

/// Differs if the problem does; the results then no longer hold.
#[derive(Serialize, Deserialize)]
pub struct Fingerprint {
    pub evaluations: usize,
    pub batch_size: usize,
    /// Test losses after one step.
    pub losses: Vec<f64>,
}

/// One contestant's runs, by seed.
#[derive(Default, Serialize, Deserialize)]
pub struct Entry {
    pub label: String,
    /// Whether all runs were timed in the latest race on this problem.
    pub is_fresh: bool,
    /// The search of a tuned peer, on seed 0.
    pub trials: Vec<Trial>,
    pub runs: Vec<Outcome>,
}

#[derive(Serialize, Deserialize)]
pub struct Trial {
    pub settings: Settings,
    pub test_loss: Option<f32>,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub curve: Vec<Sample>,
    pub accuracy: Option<f32>,
    pub capped_share: Option<f32>,
}

/// The evaluations, the milliseconds and the test loss. As a tuple it keeps the files short.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sample(usize, u64, Option<f32>);

impl Standing {
    pub fn load(path: &Path) -> io::Result<Self> {
        Ok(serde_json::from_slice(&fs::read(path)?)?)
    }

    /// An interrupted run leaves the old file whole.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        let draft = path.with_extension("part");
        fs::write(&draft, serde_json::to_vec(self)?)?;
        fs::rename(draft, path)
    }
}

impl Fingerprint {
    /// Rounding differs between machines.
    pub fn matches(&self, other: &Self) -> bool {
        let sizes = |print: &Self| (print.evaluations, print.batch_size, print.losses.len());
        sizes(self) == sizes(other) && self.losses.iter().zip(&other.losses).all(|(a, b)| (a / b - 1.0).abs() < 1e-3)
    }
}

impl Trial {
    pub fn new(settings: Settings, outcome: &Outcome) -> Self {
        Self { settings, test_loss: outcome.last().2 }
    }

    pub fn loss(&self) -> f64 {
        self.test_loss.map_or(f64::INFINITY, f64::from)
    }
}

impl Entry {
    /// Of equal trials, the first.
    pub fn best_trial(&self) -> Option<&Trial> {
        self.trials.iter().min_by(|a, b| a.loss().total_cmp(&b.loss()))
    }

    pub fn median(&self, figure: impl Fn(&Outcome) -> Option<f64>) -> Option<f64> {
        median(self.runs.iter().map(figure).collect::<Option<_>>()?)
    }

    pub fn loss(&self) -> f64 {
        self.median(|run| Some(run.last().loss())).unwrap_or(f64::INFINITY)
    }

    /// The median test loss at the last point within `seconds`.
    pub fn loss_within(&self, seconds: f64) -> f64 {
        let within = |run: &Outcome| Some(run.curve.iter().rfind(|sample| sample.seconds() <= seconds)?.loss());
        self.median(within).unwrap_or(f64::INFINITY)
    }

    pub fn worst_loss(&self) -> f64 {
        self.runs.iter().map(|run| run.last().loss()).fold(0.0, f64::max)
    }

    pub fn seconds(&self) -> f64 {
        self.median(|run| Some(run.last().seconds())).unwrap_or(f64::NAN)
    }
}

impl Outcome {
    pub fn last(&self) -> Sample {
        self.curve[self.curve.len() - 1]
    }

    /// Whether the loss ends at more than twice its start.
    pub fn has_diverged(&self) -> bool {
        self.last().loss() > 2.0 * self.curve[0].loss()
    }
}

impl Sample {
    pub fn new(evaluations: usize, seconds: f64, test_loss: f64) -> Self {
        Self(evaluations, (1e3 * seconds).round() as u64, Some(test_loss as f32).filter(|loss| loss.is_finite()))
    }

    pub fn evaluations(self) -> usize {
        self.0
    }

    pub fn seconds(self) -> f64 {
        1e-3 * self.1 as f64
    }

    pub fn loss(self) -> f64 {
        self.2.map_or(f64::INFINITY, f64::from)
    }
}
