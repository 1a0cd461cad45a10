//! A classification problem from a table: the digits, or any other.

use super::features::{Features, Roles, TEST_EVERY};
use super::preparation::Preparation;
use super::samples::{Sample, Samples};
use crate::table::{Classes, Header, Table, TableError};

/// A classification problem, with a fifth of the rows held out for the test.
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
    /// What was left out, filled in or encoded. Show it to the user.
    pub preparation: Preparation,
}

impl Split {
    /// The 1,797 handwritten digits, with pixels divided by 16. They are part of the crate. Rows
    /// whose index is a multiple of 5 are the test.
    ///
    /// The data set is *Optical Recognition of Handwritten Digits* by E. Alpaydin and C. Kaynak
    /// (UCI Machine Learning Repository, CC BY 4.0).
    pub fn digits() -> Self {
        const PIXELS: usize = 64;
        let read = || -> Result<Self, TableError> {
            let table = Table::parse("digits.csv", include_bytes!("../../data/digits.csv"), Header::Absent)?;
            let pixels = |column: usize| Ok(table.numbers(column)?.iter().map(|pixel| (pixel / 16.0) as f32).collect());
            let inputs: Vec<Vec<f32>> = (0..PIXELS).map(pixels).collect::<Result<_, TableError>>()?;
            let is_test: Vec<bool> = (0..table.rows()).map(|row| row.is_multiple_of(TEST_EVERY)).collect();
            Ok(Self::new(&inputs, table.classes(PIXELS)?, &is_test, Preparation::default()))
        };
        read().expect("the bundled digits are a valid table")
    }

    /// The problem of predicting the column `label` from the others.
    ///
    /// - Every fifth row within each class is held out.
    /// - Numbers are shifted and scaled to mean 0 and variance 1 over the training rows. A missing one becomes the mean.
    /// - Text becomes one-hot inputs, for up to 100 categories of each column.
    /// - Rows without a label are left out, and so are columns that only count or identify the rows.
    /// - Categories ignore case, and "missing" is one of them. A few levels such as `2`, `4`, `5more` are categories.
    ///   So are multiple choices such as `1,2`, if the parts recur as options and no other column has decimal commas.
    /// - Classes are numbered as they first appear. `NA` is one among codes like it, such as `EU`. A class's only row
    ///   is never held out.
    ///
    /// A column counts rows if its whole numbers are all different and nearly evenly spaced. Order alone does not
    /// count, because the table may be sorted by a measurement. A column identifies rows if its text hardly repeats, or
    /// its whole numbers hardly do and its name is like `id`. There must be at least 5 rows, and at most 20,000 inputs.
    ///
    /// # Errors
    ///
    /// If a column of numbers holds a stray word, `label` does not hold classes, or the table is too small. Also if it
    /// gives more than 2²⁸ values, or than the memory holds. For a measured label see [`Regression`](super::Regression).
    pub fn from_table(table: &Table, label: usize) -> Result<Self, TableError> {
        Self::from_columns(table, label, &[], &[])
    }

    /// As [`from_table`](Self::from_table), but with the columns `keep` as features even if they
    /// seem to identify the rows, and without the columns `drop`.
    ///
    /// # Errors
    ///
    /// As [`from_table`](Self::from_table), and if a column does not exist or is named in two roles.
    pub fn from_columns(table: &Table, label: usize, keep: &[usize], drop: &[usize]) -> Result<Self, TableError> {
        let Features { inputs, labels, is_test, preparation } =
            Features::of(table, Roles { label, keep, drop }, |table| {
                let classes = table.classes(label)?;
                let is_test = hold_out(&classes);
                Ok((classes, is_test))
            })?;
        Ok(Self::new(&inputs, labels, &is_test, preparation))
    }

    fn new(inputs: &[Vec<f32>], classes: Classes, is_test: &[bool], preparation: Preparation) -> Self {
        let sample = |row: usize| Sample {
            features: inputs.iter().map(|input| input[row]).collect(),
            class: classes.of_row[row],
        };
        let [train, test] = [false, true]
            .map(|test| Samples((0..is_test.len()).filter(|&row| is_test[row] == test).map(sample).collect()));
        Self { train, test, features: inputs.len(), classes, preparation }
    }
}

/// Marks every fifth row, counting class by class. The only row of a class stays in training.
fn hold_out(classes: &Classes) -> Vec<bool> {
    let (of_row, sizes) = (&classes.of_row, classes.sizes());
    let mut rows: Vec<usize> = (0..of_row.len()).filter(|&row| sizes[of_row[row]] > 1).collect();
    rows.sort_by_key(|&row| of_row[row]);
    let mut is_test = vec![false; of_row.len()];
    rows.into_iter().step_by(TEST_EVERY).for_each(|row| is_test[row] = true);
    is_test
}
