//! The curves of a race, and their medians.

use std::collections::BTreeMap;

/// The table measures everyone against the best of the Adams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    ConstantAdam,
    /// AdamW, or Adam with a schedule.
    OtherAdam,
    Other,
}

/// The state of one run after some gradient evaluations.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Gradient evaluations so far, probes included.
    pub evaluations: usize,
    /// Training time so far, without the time spent on recording.
    pub seconds: f64,
    /// The loss over all training rows, with the weight-decay term if there is one.
    pub train_loss: f64,
    /// The held-out loss, if the race has a test.
    pub test_loss: Option<f64>,
    /// The held-out accuracy, if the test gives one.
    pub test_accuracy: Option<f64>,
}

impl Point {
    /// The loss by which a race is judged.
    pub(super) fn loss(self) -> f64 {
        self.test_loss.unwrap_or(self.train_loss)
    }
}

/// One contestant with one seed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The contestant's label.
    pub optimizer: String,
    /// The seed of the weights and the batches.
    pub seed: u64,
    /// The curve, from the starting model to the final one.
    pub points: Vec<Point>,
    /// The share of all tensors' steps that a guard shortened, after the first 100 steps. Only
    /// longer runs of [`VaFlow`](crate::VaFlow) have one.
    pub capped_share: Option<f64>,
}

impl Run {
    /// The point of the final model. It comes before the end of the budget if the optimizer
    /// stopped by itself or its loss became NaN or infinite.
    pub fn last(&self) -> Point {
        self.points[self.points.len() - 1]
    }

    /// The first point with the lowest test loss, where one would have stopped early. Without a test, it goes by the
    /// training loss.
    pub fn best(&self) -> Point {
        let finite = self.points.iter().copied().filter(|point| point.loss().is_finite());
        finite.min_by(|a, b| a.loss().total_cmp(&b.loss())).unwrap_or(self.points[0])
    }

    /// Whether the training loss ended NaN, infinite, or at more than twice its starting value.
    pub fn has_diverged(&self) -> bool {
        let (first, last) = (self.points[0].train_loss, self.last().train_loss);
        !last.is_finite() || last - first > first.abs()
    }

    /// The first point with a training loss at or below `target`.
    pub fn reaching(&self, target: f64) -> Option<Point> {
        self.points.iter().copied().find(|point| point.train_loss <= target)
    }

    /// The first point at or below `target`, in the loss by which the race is judged.
    pub(super) fn first_at(&self, target: f64) -> Option<Point> {
        self.points.iter().copied().find(|point| point.loss() <= target)
    }

    /// The last point within `evaluations`.
    pub(super) fn after(&self, evaluations: usize) -> Point {
        self.points[self.points.partition_point(|point| point.evaluations <= evaluations).max(1) - 1]
    }
}

/// The outcome of a [`Race`](super::Race). It prints as a table of medians over the seeds, and a verdict.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    runs: Vec<Run>,
    families: BTreeMap<String, Family>,
}

impl Results {
    pub(super) fn new(runs: Vec<Run>, families: BTreeMap<String, Family>) -> Self {
        Self { runs, families }
    }

    /// Every run, seed by seed.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The runs of the contestant `label`.
    pub fn runs_of<'a>(&'a self, label: &'a str) -> impl Iterator<Item = &'a Run> {
        self.runs.iter().filter(move |run| run.optimizer == label)
    }

    /// The median of `figure` over the runs of `label`. NaN counts as infinite, and so does the
    /// median of no runs.
    pub fn median(&self, label: &str, figure: impl Fn(&Run) -> f64) -> f64 {
        let mut values: Vec<f64> =
            self.runs_of(label).map(figure).map(|x| if x.is_nan() { f64::INFINITY } else { x }).collect();
        values.sort_by(f64::total_cmp);
        match values.len() {
            0 => f64::INFINITY,
            count => values[(count - 1) / 2].midpoint(values[count / 2]),
        }
    }

    /// The label of the Adam at a constant rate with the lowest median final training loss, if any stayed finite.
    /// The table's best Adam may be another, since that goes by [`Run::best`].
    pub fn best_adam(&self) -> Option<&str> {
        let last = |label: &str| self.median(label, |run| run.last().train_loss);
        let finite =
            self.labels().filter(|label| self.family(label) == Family::ConstantAdam && last(label).is_finite());
        finite.min_by(|a, b| last(a).total_cmp(&last(b)))
    }

    /// The Adam against which the table measures everyone.
    pub(super) fn leading_adam(&self) -> Option<&str> {
        self.lowest(self.labels().filter(|label| self.is_adam(label) && !self.has_diverged(label)))
    }

    /// Which of `labels` has the lowest best loss, if any is finite.
    pub(super) fn lowest<'a>(&self, labels: impl Iterator<Item = &'a str>) -> Option<&'a str> {
        let finite = labels.filter(|label| self.best_loss(label).is_finite());
        finite.min_by(|a, b| self.best_loss(a).total_cmp(&self.best_loss(b)))
    }

    pub(super) fn best_loss(&self, label: &str) -> f64 {
        self.median(label, |run| run.best().loss())
    }

    pub(super) fn family(&self, label: &str) -> Family {
        self.families.get(label).copied().unwrap_or(Family::Other)
    }

    pub(super) fn is_adam(&self, label: &str) -> bool {
        self.family(label) != Family::Other
    }

    pub(super) fn has_test(&self) -> bool {
        self.runs[0].last().test_loss.is_some()
    }

    pub(super) fn has_accuracy(&self) -> bool {
        self.runs[0].last().test_accuracy.is_some()
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = &str> {
        self.runs.iter().filter(|run| run.seed == self.runs[0].seed).map(|run| run.optimizer.as_str())
    }

    pub(super) fn seeds(&self) -> usize {
        self.runs.len() / self.labels().count()
    }

    pub(super) fn diverged_runs(&self, label: &str) -> usize {
        self.runs_of(label).filter(|run| run.has_diverged()).count()
    }

    /// Whether so many runs of `label` diverged that its medians mean nothing.
    pub(super) fn has_diverged(&self, label: &str) -> bool {
        2 * self.diverged_runs(label) >= self.seeds()
    }
}
