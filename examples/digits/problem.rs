//! The rows of the race as tensors, and the loss on them.

use burn::prelude::*;
use burn_vaflow::compare::{Rows, TestScore};
use burn_vaflow::problems::{Classifier, Measurements, Regression, SampleBatch, Samples, Split};

/// A pass over more rows is taken in parts, so that no layer has more values than this.
pub const MOST_ACTIVATIONS: usize = 1 << 24;

#[derive(Clone)]
enum Labels {
    Classes(Tensor<1, Int>),
    Measured(Tensor<1>),
}

pub struct Data {
    features: Tensor<2>,
    labels: Labels,
}

pub struct Problem {
    pub train: Data,
    pub test: Data,
    /// Of the features, the hidden layer and the output.
    pub units: [usize; 3],
    /// What is predicted, in words.
    pub aim: String,
}

impl Problem {
    pub fn classification(split: Split, hidden: usize, device: &Device) -> Self {
        let data = |samples: Samples| {
            let SampleBatch { features, classes } = samples.batch(device);
            Data { features, labels: Labels::Classes(classes) }
        };
        let units = [split.features, hidden, split.classes.names.len()];
        Self { train: data(split.train), test: data(split.test), units, aim: split.classes.to_string() }
    }

    pub fn regression(regression: Regression, hidden: usize, device: &Device) -> Self {
        let [train, test] = [regression.train, regression.test].map(|rows: Measurements| {
            let (features, labels) = rows.into_tensors(device);
            Data { features, labels: Labels::Measured(labels) }
        });
        let aim =
            "a regression\nThe loss is the mean squared error of the standardised label, so its mean scores about 1";
        Self { units: [train.features.dims()[1], hidden, 1], train, test, aim: aim.to_owned() }
    }

    /// The mean loss over some of the training rows.
    pub fn loss(&self, model: &Classifier, rows: Rows) -> Tensor<1> {
        let parts = self.train.of(rows).into_parts(self.rows_at_once());
        let losses = parts.map(|(part, share)| if share == 1.0 { part.loss(model) } else { part.loss(model) * share });
        losses.reduce(|sum, loss| sum + loss).expect("there are rows")
    }

    pub fn score(&self, model: &Classifier) -> TestScore {
        let mut score = TestScore { loss: 0.0, accuracy: None };
        for (part, share) in self.test.of(Rows::All).into_parts(self.rows_at_once()) {
            score.loss += share * part.loss(model).into_scalar::<f64>();
            if let Labels::Classes(classes) = part.labels {
                *score.accuracy.get_or_insert(0.0) +=
                    share * model.accuracy(&SampleBatch { features: part.features, classes });
            }
        }
        score
    }

    fn rows_at_once(&self) -> usize {
        MOST_ACTIVATIONS / self.units[1].max(self.units[2])
    }
}

impl Data {
    pub fn rows(&self) -> usize {
        self.features.dims()[0]
    }

    fn of(&self, rows: Rows) -> Self {
        let labels = match &self.labels {
            Labels::Classes(classes) => Labels::Classes(rows.of(classes)),
            Labels::Measured(labels) => Labels::Measured(rows.of(labels)),
        };
        Self { features: rows.of(&self.features), labels }
    }

    /// Parts of at most `size` rows, each with its share of them.
    fn into_parts(self, size: usize) -> impl Iterator<Item = (Self, f64)> {
        let rows = self.rows();
        (0..rows).step_by(size).map(move |first| {
            let part = Vec::from_iter(first..rows.min(first + size));
            (self.of(if rows <= size { Rows::All } else { Rows::Batch(&part) }), part.len() as f64 / rows as f64)
        })
    }

    fn loss(&self, model: &Classifier) -> Tensor<1> {
        let features = self.features.clone();
        match self.labels.clone() {
            Labels::Classes(classes) => model.loss(&SampleBatch { features, classes }),
            Labels::Measured(labels) => (model.forward(features).flatten::<1>(0, 1) - labels).square().mean(),
        }
    }
}
