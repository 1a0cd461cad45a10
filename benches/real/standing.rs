//! The results on one problem, as they are kept on disk between runs.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use burn_vaflow::compare::Run;
use serde::{Deserialize, Serialize};

use crate::roles::{Peer, Role};
use crate::support::table::median;

#[derive(Default, Serialize, Deserialize)]
pub struct Standing {
    /// Differs if the problem does; the results then no longer hold.
    pub fingerprint: String,
    pub grids: Vec<Grid>,
    pub entries: BTreeMap<Role, Entry>,
}

/// A peer's search on seed 0. Here and below, a loss that is not finite is `None`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Grid {
    pub peer: Peer,
    pub best: f64,
    pub test_losses: Vec<(f64, Option<f64>)>,
}

/// One contestant's runs, by seed.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub label: String,
    /// Whether the runs were timed in the latest race, beside VA-Flow's.
    pub is_fresh: bool,
    pub runs: Vec<Outcome>,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub curve: Vec<Sample>,
    pub accuracy: Option<f64>,
    pub capped_share: Option<f64>,
    pub has_diverged: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sample {
    pub evaluations: usize,
    pub seconds: f64,
    pub test_loss: Option<f64>,
}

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

impl Grid {
    pub fn least_loss(&self) -> f64 {
        self.test_losses.iter().filter_map(|&(_, loss)| loss).fold(f64::INFINITY, f64::min)
    }
}

impl Entry {
    pub fn median(&self, figure: impl Fn(&Outcome) -> Option<f64>) -> Option<f64> {
        median(self.runs.iter().map(figure).collect::<Option<_>>()?)
    }

    pub fn loss(&self) -> f64 {
        self.median(|run| Some(run.last().loss())).unwrap_or(f64::INFINITY)
    }

    /// The median test loss at the last point within `seconds`.
    pub fn loss_within(&self, seconds: f64) -> f64 {
        let within = |run: &Outcome| Some(run.curve.iter().rfind(|sample| sample.seconds <= seconds)?.loss());
        self.median(within).unwrap_or(f64::INFINITY)
    }

    pub fn worst_loss(&self) -> f64 {
        self.runs.iter().map(|run| run.last().loss()).fold(0.0, f64::max)
    }

    pub fn seconds(&self) -> f64 {
        self.median(|run| Some(run.last().seconds)).unwrap_or(f64::NAN)
    }
}

impl Outcome {
    pub fn of(run: &Run) -> Self {
        let curve = run.points.iter().map(|point| Sample {
            evaluations: point.evaluations,
            seconds: point.seconds,
            test_loss: point.test_loss.filter(|loss| loss.is_finite()),
        });
        Self {
            curve: curve.collect(),
            accuracy: run.last().test_accuracy,
            capped_share: run.capped_share,
            has_diverged: run.has_diverged(),
        }
    }

    pub fn last(&self) -> Sample {
        self.curve[self.curve.len() - 1]
    }
}

impl Sample {
    pub fn loss(self) -> f64 {
        self.test_loss.unwrap_or(f64::INFINITY)
    }
}
