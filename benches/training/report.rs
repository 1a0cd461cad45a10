//! The tables of the training benchmark.

use burn_vaflow::compare::{Point, Results, Run};

use crate::OVERTIME;
use crate::problems::Problem;

/// How everyone did on one problem.
pub struct Standing {
    name: &'static str,
    batch_size: Option<usize>,
    budget: usize,
    pub finals: Results,
    /// `vaflow` alone, with a longer budget.
    pub overtime: Option<Results>,
    grid_seconds: f64,
}

fn shown(value: f64, digits: usize) -> String {
    if value.is_finite() { format!("{value:.digits$}") } else { "–".to_owned() }
}

impl Standing {
    pub fn new(problem: &Problem, budget: usize, finals: Results, adam_grid: &Results) -> Self {
        let first_seed = adam_grid.runs().iter().filter(|run| run.seed == 0);
        let grid_seconds = first_seed.map(|run| run.last().seconds).sum();
        Self { name: problem.name, batch_size: problem.batch_size, budget, finals, overtime: None, grid_seconds }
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

    pub fn print(&self) {
        let batch = self.batch_size.map_or("Full batch".to_owned(), |size| format!("Batches of {size}"));
        println!("### {}\n", self.name);
        println!(
            "{batch}, {} evaluations. Adam's grid costs {} evaluations and {:.1} s.\n",
            self.budget,
            6 * self.budget,
            self.grid_seconds
        );
        println!(
            "| optimizer | median loss | worst loss | held out | evaluations to best Adam | seconds to it |\n|---|--:|--:|--:|--:|--:|"
        );
        for Run { optimizer: label, .. } in self.finals.runs().iter().filter(|run| run.seed == 0) {
            let worst = match self.finals.runs_of(label).any(Run::has_diverged) {
                true => "diverged".to_owned(),
                false => format!(
                    "{:.2e}",
                    self.finals.runs_of(label).map(|run| run.last().train_loss + 0.0).fold(0.0, f64::max)
                ),
            };
            let median = |figure: fn(Point) -> Option<f64>| {
                self.finals.median(label, |run| figure(run.last()).unwrap_or(f64::NAN))
            };
            let held_out = match median(|point| point.test_accuracy) {
                accuracy if accuracy.is_finite() => format!("{:.1}%", 100.0 * accuracy),
                _ => format!("{:.2e}", median(|point| point.test_loss)),
            };
            let (evaluations, seconds) = self.to_target(label);
            println!(
                "| {label} | {:.2e} | {worst} | {held_out} | {} | {} |",
                self.loss(label),
                shown(evaluations, 0),
                shown(seconds, 2)
            );
        }
        println!();
    }

    fn cost(&self) -> f64 {
        self.to_target("vaflow").0 / self.budget as f64
    }
}

pub fn summarise(standings: &[Standing]) {
    if standings.is_empty() {
        return;
    }
    println!("### Summary\n");
    println!(
        "| problem | batch | loss ÷ Adam 0.001 | loss ÷ best Adam | budgets to best Adam | plain loop ÷ best Adam | global ÷ best Adam |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for standing in standings {
        let ratio = |label: &str, to: f64| match standing.loss(label) / to {
            ratio if ratio < 0.01 => format!("{ratio:.0e}"),
            ratio => shown(ratio, 2),
        };
        println!(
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
    println!();
    for (group, is_unseen) in [("tuned on", false), ("unseen", true)] {
        let members = standings
            .iter()
            .filter(|standing| standing.batch_size.is_some() && standing.name.starts_with("unseen") == is_unseen);
        let costs: Vec<f64> = members.map(Standing::cost).collect();
        if !costs.is_empty() {
            let mean =
                (costs.iter().map(|cost| cost.min(OVERTIME as f64).ln()).sum::<f64>() / costs.len() as f64).exp();
            let bound = if costs.iter().all(|cost| cost.is_finite()) { "" } else { "more than " };
            println!("Mini-batch problems, {group}: {bound}{mean:.2} budgets to the best Adam, in the geometric mean.");
        }
    }
    let ours =
        standings.iter().flat_map(|standing| standing.finals.runs()).filter(|run| run.optimizer.starts_with("vaflow"));
    println!("{} of {} VA-Flow runs diverged.", ours.clone().filter(|run| run.has_diverged()).count(), ours.count());
}
