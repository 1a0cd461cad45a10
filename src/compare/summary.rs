//! The table of a race.

use std::fmt;

use super::results::{Point, Results};

const HEADINGS: [&str; 6] = ["optimizer", "train loss", "test loss", "test accuracy", "seconds", "to best Adam"];
const ABSENT: &str = "-";

impl Results {
    fn row(&self, label: &str, target: Option<f64>) -> [String; 6] {
        let seconds = format!("{:.2}", self.median(label, |run| run.last().seconds));
        if self.has_diverged(label) {
            return [label, "diverged", ABSENT, ABSENT, &seconds, ABSENT].map(str::to_owned);
        }
        let cell = |figure: fn(Point) -> Option<f64>, show: fn(f64) -> String| {
            let median = self.median(label, |run| figure(run.last()).unwrap_or(f64::NAN));
            if median.is_finite() { show(median) } else { ABSENT.to_owned() }
        };
        let reached = target.map_or(ABSENT.to_owned(), |target| {
            let evaluations =
                self.median(label, |run| run.reaching(target).map_or(f64::NAN, |point| point.evaluations as f64));
            if evaluations.is_finite() { format!("{evaluations:.0}") } else { "never".to_owned() }
        });
        [
            label.to_owned(),
            cell(|point| Some(point.train_loss), |loss| format!("{:.2e}", loss + 0.0)),
            cell(|point| point.test_loss, |loss| format!("{loss:.2e}")),
            cell(|point| point.test_accuracy, |accuracy| format!("{:.1}%", 100.0 * accuracy)),
            seconds,
            reached,
        ]
    }
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let target = self.best_adam().map(|label| self.final_loss(label));
        let rows: Vec<[String; 6]> = std::iter::once(HEADINGS.map(str::to_owned))
            .chain(self.labels().map(|label| self.row(label, target)))
            .collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        for row in &rows {
            write!(f, "{:<1$}", row[0], width(0))?;
            for (column, cell) in row.iter().enumerate().skip(1) {
                write!(f, "  {cell:>0$}", width(column))?;
            }
            writeln!(f)?;
        }

        let seeds = self.seeds();
        match seeds {
            1 => write!(f, "\nOne seed.")?,
            _ => write!(f, "\nMedians of {seeds} seeds.")?,
        }
        if let (Some(label), Some(loss)) = (self.best_adam(), target) {
            write!(f, " The last column counts gradient evaluations to {loss:.2e}, the final loss of {label}.")?;
        }
        for label in self.labels().filter(|label| seeds > 1 && self.diverged_runs(label) > 0) {
            write!(f, "\n{label} diverged on {} of {seeds} seeds.", self.diverged_runs(label))?;
        }
        Ok(())
    }
}
