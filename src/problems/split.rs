//! A classification problem from a table: the digits, or any other.

use super::encoding::{common_categories, indicator, standardise};
use super::identifier::Identifier;
use super::preparation::{Note, Preparation, Reason};
use super::samples::{Sample, Samples};
use crate::table::{Classes, Content, Header, Table, TableError};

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

const TEST_EVERY: usize = 5;
/// One-hot inputs can make a small file into more numbers than memory holds.
const MAX_VALUES: usize = 1 << 28;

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
    ///
    /// # Errors
    ///
    /// If a column of numbers holds a stray word, `label` does not hold classes, or the table is too small.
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
        check_roles(table, label, keep, drop)?;
        let (all_rows, table) = (table.rows(), &table.complete_in(label)?);
        let mut notes =
            Vec::from_iter((table.rows() < all_rows).then(|| Note::Unlabelled { rows: all_rows - table.rows() }));
        let classes = table.classes(label)?;
        let is_test = hold_out(&classes);

        let mut inputs: Vec<Vec<f32>> = Vec::new();
        for index in (0..table.columns()).filter(|&index| index != label) {
            let column = describe(table, index);
            if drop.contains(&index) {
                notes.push(Note::LeftOut { column, reason: Reason::Dropped });
                continue;
            }
            let content = table.content(index)?;
            if let Some(identifier) =
                Identifier::of(&content, table.name(index), index).filter(|_| !keep.contains(&index))
            {
                notes.push(Note::LeftOut { column, reason: Reason::Identifies(identifier) });
                continue;
            }
            notes.extend(encode(content, column, &is_test, &mut inputs));
            if inputs.len() > Table::MAX_COLUMNS || inputs.len() * table.rows() > MAX_VALUES {
                let cause = format!(
                    "gives too many inputs for its {} rows, once text is encoded; drop some columns",
                    table.rows()
                );
                return Err(table.error(cause));
            }
        }
        let preparation = Preparation(notes);
        if table.rows() < TEST_EVERY {
            Err(table.error(format!("has {} rows, but needs at least {TEST_EVERY}", table.rows())))
        } else if inputs.is_empty() {
            let cause = format!("has no feature left: {}", preparation.to_string().trim_end().replace('\n', "; "));
            Err(table.error(cause).for_lack_of_features())
        } else if !is_test.contains(&true) {
            Err(table.error("has too few rows of each class to hold any out for the test".to_owned()))
        } else {
            Ok(Self::new(&inputs, classes, &is_test, preparation))
        }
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

fn check_roles(table: &Table, label: usize, keep: &[usize], drop: &[usize]) -> Result<(), TableError> {
    if table.columns() < 2 {
        return Err(table.error("has one column, but needs a label and at least one feature".to_owned()));
    }
    for &index in keep.iter().chain(drop) {
        table.field(index)?;
        let roles = match index {
            _ if index == label => "is the label, so it cannot be kept or dropped as a feature",
            _ if keep.contains(&index) && drop.contains(&index) => "cannot be both kept and dropped",
            _ => continue,
        };
        return Err(table.error(format!("{} {roles}", describe(table, index))));
    }
    Ok(())
}

fn describe(table: &Table, index: usize) -> String {
    table.name(index).map_or_else(|| format!("the column at index {index}"), |name| format!("the column {name:?}"))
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

/// Adds the inputs for `content`, and says what was done, unless that was only to standardise.
fn encode(content: Content, column: String, is_test: &[bool], inputs: &mut Vec<Vec<f32>>) -> Option<Note> {
    match content {
        Content::Numbers(cells) => {
            let missing = cells.iter().filter(|cell| cell.is_none()).count();
            if missing == cells.len() {
                return Some(Note::LeftOut { column, reason: Reason::Empty });
            }
            inputs.push(standardise(&cells, is_test));
            (missing > 0).then_some(Note::Filled { column, cells: missing })
        }
        Content::Categories(cells) => {
            let categories = common_categories(&cells, is_test);
            inputs.extend(categories.iter().map(|&category| indicator(&cells, category)));
            let missing = cells.iter().filter(|cell| cell.is_none()).count();
            let without_input = cells.iter().filter(|cell| !categories.contains(cell)).count();
            Some(Note::Encoded { column, inputs: categories.len(), missing, without_input })
        }
    }
}
