//! The curves of a race, and their medians.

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

    /// Whether the training loss ended NaN, infinite, or at more than twice its starting value.
    pub fn has_diverged(&self) -> bool {
        let (first, last) = (self.points[0].train_loss, self.last().train_loss);
        !last.is_finite() || last - first > first.abs()
    }

    /// The first point with a training loss at or below `target`.
    pub fn reaching(&self, target: f64) -> Option<Point> {
        self.points.iter().copied().find(|point| point.train_loss <= target)
    }

    /// The last point within `evaluations`.
    pub(super) fn after(&self, evaluations: usize) -> Point {
        self.points[self.points.partition_point(|point| point.evaluations <= evaluations).max(1) - 1]
    }
}

/// The outcome of a [`Race`](super::Race). It prints as a table of medians over the seeds.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    runs: Vec<Run>,
    baselines: Vec<String>,
}

impl Results {
    pub(super) fn new(runs: Vec<Run>, baselines: Vec<String>) -> Self {
        Self { runs, baselines }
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

    /// The label of the Adam with the lowest median final training loss, if any stayed finite.
    pub fn best_adam(&self) -> Option<&str> {
        let finite = self.baselines.iter().filter(|label| self.final_loss(label).is_finite());
        finite.min_by(|a, b| self.final_loss(a).total_cmp(&self.final_loss(b))).map(String::as_str)
    }

    pub(super) fn final_loss(&self, label: &str) -> f64 {
        self.median(label, |run| run.last().train_loss)
    }

    pub(super) fn is_baseline(&self, label: &str) -> bool {
        self.baselines.iter().any(|baseline| baseline == label)
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = &str> {
        self.runs.iter().filter(|run| run.seed == 0).map(|run| run.optimizer.as_str())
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
