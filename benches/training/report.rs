//! The tables of the training benchmark.

use std::path::Path;

use burn_vaflow::compare::{Point, Results, Run};
use serde::Serialize;

use crate::OVERTIME;
use crate::support::problem::Problem;

/// How everyone did on one problem.
pub struct Standing {
    name: &'static str,
    batch_size: Option<usize>,
    budget: usize,
    pub finals: Results,
    /// `vaflow` alone, with a longer budget.
    pub overtime: Option<Results>,
}

/// One contestant on one problem. The figures are medians over the seeds.
#[derive(Serialize)]
struct Row<'a> {
    problem: &'a str,
    batch_size: Option<usize>,
    evaluations: usize,
    optimizer: &'a str,
    train_loss: Option<f32>,
    worst_train_loss: Option<f32>,
    diverged: usize,
    test_loss: Option<f32>,
    test_accuracy: Option<f32>,
    evaluations_to_best_adam: Option<f32>,
    seconds_to_best_adam: Option<f32>,
}

fn finite(value: f64) -> Option<f32> {
    value.is_finite().then_some(value as f32)
}

fn shown(value: f64, digits: usize) -> String {
    if value.is_finite() { format!("{value:.digits$}") } else { "–".to_owned() }
}

impl Standing {
    pub fn new(problem: &Problem, budget: usize, finals: Results) -> Self {
        Self { name: problem.name, batch_size: problem.batch_size, budget, finals, overtime: None }
    }

    fn loss(&self, label: &str) -> f64 {
        self.finals.median(label, |run| run.last().train_loss) + 0.0
    }

    /// The median final loss of the best Adam at a constant rate.
    fn target(&self) -> f64 {
        self.finals.best_adam().map_or(f64::NAN, |label| self.loss(label))
    }

    /// The median evaluations and seconds to the target.
    pub fn to_target(&self, label: &str) -> (f64, f64) {
        let results = self.overtime.as_ref().filter(|_| label == "vaflow").unwrap_or(&self.finals);
        let median = |figure: fn(Point) -> f64| {
            results.median(label, |run| run.reaching(self.target()).map_or(f64::NAN, figure))
        };
        (median(|point| point.evaluations as f64), median(|point| point.seconds))
    }

    fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.finals.runs().iter().filter(|run| run.seed == 0).map(|Run { optimizer: label, .. }| {
            let median = |figure: fn(Point) -> Option<f64>| {
                finite(self.finals.median(label, |run| figure(run.last()).unwrap_or(f64::NAN)))
            };
            let losses = self.finals.runs_of(label).map(|run| run.last().train_loss + 0.0);
            let (evaluations, seconds) = self.to_target(label);
            Row {
                problem: self.name,
                batch_size: self.batch_size,
                evaluations: self.budget,
                optimizer: label,
                train_loss: finite(self.loss(label)),
                worst_train_loss: finite(losses.fold(0.0, f64::max)),
                diverged: self.finals.runs_of(label).filter(|run| run.has_diverged()).count(),
                test_loss: median(|point| point.test_loss),
                test_accuracy: median(|point| point.test_accuracy),
                evaluations_to_best_adam: finite(evaluations),
                seconds_to_best_adam: finite(seconds),
            }
        })
    }

    fn cost(&self) -> f64 {
        self.to_target("vaflow").0 / self.budget as f64
    }
}

pub fn write_csv(standings: &[Standing], path: &Path) -> csv::Result<()> {
    let mut writer = csv::Writer::from_path(path)?;
    standings.iter().flat_map(Standing::rows).try_for_each(|row| writer.serialize(row))?;
    Ok(writer.flush()?)
}

pub fn summarise(standings: &[Standing]) {
    if standings.is_empty() {
        return;
    }
    say!(
        "| problem | batch | loss ÷ Adam 0.001 | loss ÷ best Adam | evaluations to reach best Adam ÷ its own | plain loop ÷ best Adam | global ÷ best Adam |"
    );
    say!("|---|--:|--:|--:|--:|--:|--:|");
    for standing in standings {
        let ratio = |label: &str, to: f64| match standing.loss(label) / to {
            ratio if ratio < 0.01 => format!("{ratio:.0e}"),
            ratio => shown(ratio, 2),
        };
        say!(
            "| {} | {} | {} | {} | {} | {} | {} |",
            standing.name,
            standing.batch_size.map_or("full".to_owned(), |size| size.to_string()),
            ratio("vaflow", standing.loss("adam-0.001")),
            ratio("vaflow", standing.target()),
            if standing.cost().is_finite() { shown(standing.cost(), 2) } else { format!("over {OVERTIME}") },
            ratio("vaflow-plain", standing.target()),
            ratio("vaflow-global", standing.target()),
        );
    }
    say!("");
    let costs: Vec<f64> =
        standings.iter().filter(|standing| standing.batch_size.is_some()).map(Standing::cost).collect();
    if !costs.is_empty() {
        let mean = (costs.iter().map(|cost| cost.min(OVERTIME as f64).ln()).sum::<f64>() / costs.len() as f64).exp();
        let bound = if costs.iter().all(|cost| cost.is_finite()) { "" } else { "more than " };
        say!("Mini-batch problems: {bound}{mean:.2}× the best Adam's evaluations, in the geometric mean.");
    }
    let ours =
        standings.iter().flat_map(|standing| standing.finals.runs()).filter(|run| run.optimizer.starts_with("vaflow"));
    say!("{} of {} VA-Flow runs diverged.", ours.clone().filter(|run| run.has_diverged()).count(), ours.count());
}
