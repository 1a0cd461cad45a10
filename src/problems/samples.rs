//! Labelled rows as a Burn data set: the digits, or any table.

use burn::data::dataloader::batcher::Batcher;
use burn::data::dataset::{Dataset, DatasetError};
use burn::prelude::*;

use crate::table::{Classes, Header, Table, TableError};

/// One labelled row.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// The inputs of the network.
    pub features: Vec<f32>,
    /// The class, counted from 0.
    pub class: usize,
}

/// A [`Dataset`] of [`Sample`]s in memory. It is never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples(Vec<Sample>);

impl Samples {
    /// All rows as one batch.
    pub fn batch(&self, device: &Device) -> SampleBatch {
        SampleBatcher.batch(self.0.clone(), device)
    }
}

impl Dataset<Sample> for Samples {
    fn get(&self, index: usize) -> Result<Sample, DatasetError> {
        self.0.get(index).cloned().ok_or_else(|| {
            DatasetError::new(std::io::Error::other(format!("there is no row {index} among {} rows", self.0.len())))
        })
    }

    fn len(&self) -> usize {
        self.0.len()
    }
}

/// [`Sample`]s as tensors.
#[derive(Clone, Debug)]
pub struct SampleBatch {
    /// One row of features for each sample.
    pub features: Tensor<2>,
    /// The class of each sample.
    pub classes: Tensor<1, Int>,
}

/// Makes [`SampleBatch`]es for Burn's data loaders.
#[derive(Clone, Copy, Debug, Default)]
pub struct SampleBatcher;

impl Batcher<Sample, SampleBatch> for SampleBatcher {
    fn batch(&self, samples: Vec<Sample>, device: &Device) -> SampleBatch {
        let shape = [samples.len(), samples.first().map_or(0, |sample| sample.features.len())];
        let classes: Vec<i64> = samples.iter().map(|sample| sample.class as i64).collect();
        let features: Vec<f32> = samples.into_iter().flat_map(|sample| sample.features).collect();
        SampleBatch {
            features: Tensor::from_data(TensorData::new(features, shape), device),
            classes: Tensor::from_data(classes.as_slice(), device),
        }
    }
}

/// A classification problem. Rows whose index is a multiple of 5 are held out for the test.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Split {
    /// The training rows.
    pub train: Samples,
    /// The test rows.
    pub test: Samples,
    /// The number of features in a row.
    pub features: usize,
    /// The classes, by name.
    pub classes: Classes,
}

const TEST_EVERY: usize = 5;

fn is_test(row: usize) -> bool {
    row.is_multiple_of(TEST_EVERY)
}

impl Split {
    /// The 1,797 handwritten digits, with pixels divided by 16. They are part of the crate.
    ///
    /// The data set is *Optical Recognition of Handwritten Digits* by E. Alpaydin and C. Kaynak
    /// (UCI Machine Learning Repository, CC BY 4.0).
    pub fn digits() -> Self {
        Table::parse("digits.csv", include_bytes!("../../data/digits.csv"), Header::Absent)
            .and_then(|table| {
                Self::scaled(&table, 64, |pixels| pixels.iter().map(|pixel| (pixel / 16.0) as f32).collect())
            })
            .expect("the bundled digits are a valid table")
    }

    /// The problem of predicting the column `label` from all the others. Each feature is shifted
    /// and scaled to mean 0 and variance 1 over the training rows.
    ///
    /// # Errors
    ///
    /// If a feature is not a number, `label` does not hold classes, or the table is too small.
    pub fn from_table(table: &Table, label: usize) -> Result<Self, TableError> {
        Self::scaled(table, label, standardise)
    }

    fn scaled(table: &Table, label: usize, scale: impl Fn(&[f64]) -> Vec<f32>) -> Result<Self, TableError> {
        if table.columns() < 2 {
            return Err(table.error("has one column, but needs a label and at least one feature".to_owned()));
        }
        let classes = table.classes(label)?;
        let columns = (0..table.columns()).filter(|&column| column != label);
        let columns: Vec<Vec<f32>> =
            columns.map(|column| Ok(scale(&table.numbers(column)?))).collect::<Result<_, _>>()?;
        if table.rows() < TEST_EVERY {
            return Err(table.error(format!("has {} rows, but needs at least {TEST_EVERY}", table.rows())));
        }
        let samples = |test: bool| {
            let sample = |row: usize| Sample {
                features: columns.iter().map(|column| column[row]).collect(),
                class: classes.of_row[row],
            };
            Samples((0..table.rows()).filter(|&row| is_test(row) == test).map(sample).collect())
        };
        Ok(Self { train: samples(false), test: samples(true), features: columns.len(), classes })
    }
}

fn standardise(column: &[f64]) -> Vec<f32> {
    /// Keeps a wild test value within `f32`.
    const MOST_DEVIATIONS: f64 = 1e6;

    let train: Vec<f64> = (0..column.len()).filter(|&row| !is_test(row)).map(|row| column[row]).collect();
    if train.iter().all(|&value| value == train[0]) {
        return vec![0.0; column.len()];
    }
    // Working in units of the largest value keeps the squares from overflowing.
    let unit = train.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let mean = train.iter().map(|value| value / unit).sum::<f64>() / train.len() as f64;
    let variance = train.iter().map(|value| (value / unit - mean).powi(2)).sum::<f64>() / train.len() as f64;
    let score = |value: &f64| ((value / unit - mean) / variance.sqrt()).clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS) as f32;
    column.iter().map(score).collect()
}
