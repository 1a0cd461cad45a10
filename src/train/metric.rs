//! The step size, n* and ρ as `Learner` metrics.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::TensorReadError;
use burn::train::metric::state::{FormatOptions, NumericMetricState};
use burn::train::metric::{
    Metric, MetricAttributes, MetricMetadata, MetricName, Numeric, NumericAttributes, NumericEntry, SerializedEntry,
};

use crate::optim::tensorwise::Figures;

/// A figure of VA-Flow's step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepFigure {
    /// The size of the step as it was taken, which is α times the schedule, shown as "Alpha".
    Alpha,
    /// n\*, shown as "N Star".
    NStar,
    /// The achieved ρ, shown as "Rho".
    Rho,
}

/// Shows a [`StepFigure`], from [`Probed::metric`](super::Probed::metric).
///
/// With each batch it gives the median over all tensors for the update before that batch. It has no value
/// for the batches of a run's first update.
#[derive(Clone)]
pub struct StepMetric {
    name: MetricName,
    /// Metrics run on their own thread, so a queue keeps each value with its batch.
    values: Arc<Mutex<Receiver<Option<f64>>>>,
    state: NumericMetricState,
}

/// The sending end of a model's metrics.
#[derive(Default)]
pub(super) struct Feed(Vec<Subscriber>);

struct Subscriber {
    figure: StepFigure,
    latest: Option<f64>,
    sender: Sender<Option<f64>>,
}

impl Feed {
    pub(super) fn subscribe(&mut self, figure: StepFigure) -> StepMetric {
        let (sender, receiver) = channel();
        self.0.push(Subscriber { figure, latest: None, sender });
        let name = match figure {
            StepFigure::Alpha => "Alpha",
            StepFigure::NStar => "N Star",
            StepFigure::Rho => "Rho",
        };
        StepMetric {
            name: Arc::new(name.to_owned()),
            values: Arc::new(Mutex::new(receiver)),
            state: NumericMetricState::new(),
        }
    }

    pub(super) fn set(&mut self, figures: &[Figures]) {
        for subscriber in &mut self.0 {
            let pick = |figures: &Figures| match subscriber.figure {
                StepFigure::Alpha => figures.step,
                StepFigure::NStar => figures.n_star,
                StepFigure::Rho => figures.rho,
            };
            let mut values: Vec<f64> = figures.iter().map(pick).collect();
            values.sort_by(f64::total_cmp);
            subscriber.latest = values.get(values.len() / 2).copied().or(subscriber.latest);
        }
    }

    pub(super) fn send(&mut self) {
        self.0.retain(|subscriber| subscriber.sender.send(subscriber.latest).is_ok());
    }
}

impl StepMetric {
    fn format(&self) -> FormatOptions {
        FormatOptions::new(self.name()).precision(2)
    }
}

impl Metric for StepMetric {
    type Input = ();

    fn name(&self) -> MetricName {
        self.name.clone()
    }

    fn attributes(&self) -> MetricAttributes {
        NumericAttributes { unit: None, higher_is_better: false }.into()
    }

    fn update(&mut self, _item: &(), _metadata: &MetricMetadata) -> Result<SerializedEntry, TensorReadError> {
        let value = self.values.lock().unwrap_or_else(PoisonError::into_inner).try_recv();
        let Ok(Some(value)) = value else { return Ok(SerializedEntry::not_available(None)) };
        self.state.update(value, 1);
        Ok(self.state.compute_update(self.format()))
    }

    fn compute(&mut self) -> Result<SerializedEntry, TensorReadError> {
        Ok(self.state.compute_final(self.format()))
    }

    fn clear(&mut self) {
        self.state.reset();
    }
}

fn has_value(entry: &NumericEntry) -> bool {
    !entry.current().is_nan()
}

impl Numeric for StepMetric {
    fn value(&self) -> Option<NumericEntry> {
        Some(self.state.current_value()).filter(has_value)
    }

    fn running_value(&self) -> Option<NumericEntry> {
        Some(self.state.running_value()).filter(has_value)
    }

    fn final_value(&self) -> NumericEntry {
        self.state.final_value()
    }
}
