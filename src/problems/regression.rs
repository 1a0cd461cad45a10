//! A regression problem from a table.

use burn::prelude::*;

use super::encoding::standardise;
use super::features::{Features, Roles, TEST_EVERY, check_room_to_read, describe};
use super::identifier::Identifier;
use super::preparation::Preparation;
use crate::table::{Content, Table, TableError};

/// The problem of predicting a measurement, with a fifth of the rows held out for the test.
///
/// The features are prepared as for a [`Split`](super::Split). The label is standardised like them, so always answering
/// its mean has a squared error of about 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// The training rows.
    pub train: Measurements,
    /// The test rows.
    pub test: Measurements,
    /// What was left out, filled in or encoded. Show it to the user.
    pub preparation: Preparation,
}

/// Rows of features, each with a measured label. There is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurements {
    features: Vec<f32>,
    labels: Vec<f32>,
}

impl Measurements {
    /// The features as a matrix with a row for each sample, and the labels.
    pub fn into_tensors(self, device: &Device) -> (Tensor<2>, Tensor<1>) {
        let (rows, values) = (self.labels.len(), self.features.len());
        let features = Tensor::from_data(TensorData::new(self.features, [rows, values / rows]), device);
        (features, Tensor::from_data(TensorData::new(self.labels, [rows]), device))
    }
}

impl Regression {
    /// Whether the column `label` looks like a measurement: it has too many different numbers for classes, and does
    /// not just count or identify the rows.
    ///
    /// # Errors
    ///
    /// If there is no such column, or such a column holds a stray word.
    pub fn suits(table: &Table, label: usize) -> Result<bool, TableError> {
        check_room_to_read(table)?;
        Ok(table.is_continuous(label)? && Identifier::of(&table.content(label)?, table.name(label), label).is_none())
    }

    /// The problem of predicting the column `label`, with `keep` and `drop` as in
    /// [`Split::from_columns`](super::Split::from_columns). Every fifth row in the order of the labels is held out.
    ///
    /// # Errors
    ///
    /// As [`Split::from_columns`](super::Split::from_columns), but `label` must hold numbers that are not all the same.
    pub fn from_columns(table: &Table, label: usize, keep: &[usize], drop: &[usize]) -> Result<Self, TableError> {
        let Features { inputs, labels, is_test, preparation } =
            Features::of(table, Roles { label, keep, drop }, |table| read_labels(table, label))?;
        let [train, test] = [false, true].map(|test| {
            let rows = Vec::from_iter((0..is_test.len()).filter(|&row| is_test[row] == test));
            let mut features = Vec::with_capacity(rows.len() * inputs.len());
            features.extend(rows.iter().flat_map(|&row| inputs.iter().map(move |input| input[row])));
            Measurements { features, labels: rows.iter().map(|&row| labels[row]).collect() }
        });
        Ok(Self { train, test, preparation })
    }
}

/// The standardised labels, and which of them are held out.
fn read_labels(table: &Table, label: usize) -> Result<(Vec<f32>, Vec<bool>), TableError> {
    let refuse =
        |cause: &str| table.error(format!("{} {cause}, so it is no label for a regression", describe(table, label)));
    let Content::Numbers(cells) = table.content(label)? else { return Err(refuse("holds text")) };
    let mut rows = Vec::from_iter(0..cells.len());
    rows.sort_by(|&a, &b| cells[a].unwrap_or(0.0).total_cmp(&cells[b].unwrap_or(0.0)));
    let mut is_test = vec![false; cells.len()];
    // From the middle of each five, so that the test is not always the lowest.
    rows.into_iter().skip(TEST_EVERY / 2).step_by(TEST_EVERY).for_each(|row| is_test[row] = true);
    let labels = standardise(&cells, &is_test);
    if labels.iter().all(|&label| label == 0.0) { Err(refuse("never varies")) } else { Ok((labels, is_test)) }
}
