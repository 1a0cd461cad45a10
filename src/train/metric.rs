//! The step size, n*, ρ and the fallback as `Learner` metrics.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::TensorReadError;
use burn::train::metric::state::{FormatOptions, NumericMetricState};
use burn::train::metric::{
    Metric, MetricAttributes, MetricMetadata, MetricName, Numeric, NumericAttributes, NumericEntry, SerializedEntry,
};

use crate::optim::tensorwise::{AlphaSource, Figures};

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
    /// The percentage of tensors that step at `lr` because their two gradients do not repeat, shown as "VA-Flow Fallback".
    /// It should be 0. `launch_probed` shows it unasked.
    Fallback,
}

impl StepFigure {
    fn of(self, tensors: &[Figures]) -> Option<f64> {
        let median = |pick: fn(&Figures) -> f64| {
            let mut values = Vec::from_iter(tensors.iter().map(pick));
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).copied()
        };
        match self {
            Self::Alpha => median(|tensor| tensor.step),
            Self::NStar => median(|tensor| tensor.n_star),
            Self::Rho => median(|tensor| tensor.rho),
            Self::Fallback => {
                let at_rate = tensors.iter().filter(|tensor| tensor.source == AlphaSource::Rate).count();
                (!tensors.is_empty()).then(|| 100.0 * at_rate as f64 / tensors.len() as f64)
            }
        }
    }
}

/// Shows a [`StepFigure`], from [`Probed::metric`](super::Probed::metric).
///
/// With each batch it gives the figure of the update before that batch; α, n\* and ρ are medians over all tensors. It has
/// no value for the batches of a run's first update.
#[derive(Clone)]
pub struct StepMetric {
    name: MetricName,
    unit: Option<&'static str>,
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
            StepFigure::Fallback => "VA-Flow Fallback",
        };
        StepMetric {
            name: Arc::new(name.to_owned()),
            unit: (figure == StepFigure::Fallback).then_some("%"),
            values: Arc::new(Mutex::new(receiver)),
            state: NumericMetricState::new(),
        }
    }

    pub(super) fn set(&mut self, figures: &[Figures]) {
        for subscriber in &mut self.0 {
            subscriber.latest = subscriber.figure.of(figures).or(subscriber.latest);
        }
    }

    pub(super) fn send(&mut self) {
        self.0.retain(|subscriber| subscriber.sender.send(subscriber.latest).is_ok());
    }
}

impl StepMetric {
    fn format(&self) -> FormatOptions {
        self.unit.into_iter().fold(FormatOptions::new(self.name()).precision(2), FormatOptions::unit)
    }
}

impl Metric for StepMetric {
    type Input = ();

    fn name(&self) -> MetricName {
        self.name.clone()
    }

    fn attributes(&self) -> MetricAttributes {
        NumericAttributes { unit: self.unit.map(str::to_owned), higher_is_better: false }.into()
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
