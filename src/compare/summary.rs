//! The table of a race.

use std::fmt;

use super::results::{Results, Run};
use super::verdict::figure;

const ABSENT: &str = "-";

impl Results {
    /// Each heading with its cells. A column for which the race has no figures is left out.
    fn columns(&self) -> Vec<Vec<String>> {
        let column = |heading: &str, cell: &dyn Fn(&str) -> String| {
            Vec::from_iter(std::iter::once(heading.to_owned()).chain(self.labels().map(cell)))
        };
        let medians =
            |heading: &str, of: &dyn Fn(&Run) -> Option<f64>, show: fn(f64) -> String, [diverged, none]: [&str; 2]| {
                column(heading, &|label| match self.median(label, |run| of(run).unwrap_or(f64::NAN)) {
                    _ if self.has_diverged(label) => diverged.to_owned(),
                    median if median.is_finite() => show(median),
                    _ => none.to_owned(),
                })
            };
        let count = |evaluations: f64| format!("{evaluations:.0}");

        let mut columns = vec![
            column("optimizer", &str::to_owned),
            medians("train loss", &|run| Some(run.last().train_loss), figure, ["diverged", ABSENT]),
        ];
        if self.has_test() {
            columns.extend([
                medians("test loss", &|run| run.last().test_loss, figure, [ABSENT; 2]),
                medians("best test loss", &|run| run.best().test_loss, figure, [ABSENT; 2]),
                medians("at", &|run| Some(run.best().evaluations as f64), count, [ABSENT; 2]),
            ]);
        }
        if self.has_accuracy() {
            let percent = |accuracy: f64| format!("{:.1}%", 100.0 * accuracy);
            columns.push(medians("test accuracy", &|run| run.last().test_accuracy, percent, [ABSENT; 2]));
        }
        columns.push(column("seconds", &|label| format!("{:.2}", self.median(label, |run| run.last().seconds))));
        if let Some(target) = self.leading_adam().map(|label| self.best_loss(label)) {
            let reached = |run: &Run| run.first_at(target).map(|point| point.evaluations as f64);
            columns.push(medians("to best Adam", &reached, count, [ABSENT, "never"]));
        }
        columns
    }
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = self.columns();
        let width = |column: &[String]| column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        for (row, label) in columns[0].iter().enumerate() {
            write!(f, "{label:<0$}", width(&columns[0]))?;
            for column in &columns[1..] {
                write!(f, "  {:>1$}", column[row], width(column))?;
            }
            writeln!(f)?;
        }

        let seeds = self.seeds();
        match seeds {
            1 => write!(f, "\nOne seed.")?,
            _ => write!(f, "\nMedians of {seeds} seeds.")?,
        }
        if self.has_test() {
            write!(
                f,
                " Figures are final, but for the best test loss, which came `at` that many gradient evaluations."
            )?;
        }
        if let Some(label) = self.leading_adam() {
            let (loss, kind) = (figure(self.best_loss(label)), if self.has_test() { "test" } else { "training" });
            write!(f, "\nThe last column counts gradient evaluations to {loss}, the best {kind} loss of {label}.")?;
        }
        for label in self.labels().filter(|label| seeds > 1 && self.diverged_runs(label) > 0) {
            write!(f, "\n{label} diverged on {} of {seeds} seeds.", self.diverged_runs(label))?;
        }
        write!(f, "\n\n{}", self.verdict().join("\n"))
    }
}
