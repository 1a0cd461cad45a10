//! From a table's columns to the inputs of a network.

use super::encoding::{common_categories, indicator, standardise};
use super::identifier::Identifier;
use super::preparation::{Note, Preparation, Reason};
use crate::table::{Content, Table, TableError};

pub(super) const TEST_EVERY: usize = 5;
/// One-hot inputs can make a small file into more numbers than memory holds.
const MAX_VALUES: usize = 1 << 28;
/// The most bytes for each row that reading a column takes, and that a sample does besides its features.
const ROW_BYTES: usize = 200;

/// What the columns of a table are for.
#[derive(Clone, Copy)]
pub(super) struct Roles<'a> {
    pub label: usize,
    pub keep: &'a [usize],
    pub drop: &'a [usize],
}

pub(super) struct Features<L> {
    /// Each with a value for every row that has a label.
    pub inputs: Vec<Vec<f32>>,
    pub labels: L,
    pub is_test: Vec<bool>,
    pub preparation: Preparation,
}

impl<L> Features<L> {
    /// `read_labels` gets the rows that have one, and also says which of them are held out.
    pub(super) fn of(
        table: &Table,
        roles @ Roles { label, keep, drop }: Roles,
        read_labels: impl FnOnce(&Table) -> Result<(L, Vec<bool>), TableError>,
    ) -> Result<Self, TableError> {
        check_roles(table, roles)?;
        check_room_to_read(table)?;
        let (all_rows, word, table) = (table.rows(), table.word_for_missing(label)?, &table.complete_in(label)?);
        let unlabelled = (table.rows() < all_rows).then(|| Note::Unlabelled { rows: all_rows - table.rows(), word });
        let mut notes = Vec::from_iter(unlabelled);
        let (labels, is_test) = read_labels(table)?;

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
            notes.extend(encode(content, column, &is_test, table, &mut inputs)?);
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
            Ok(Self { inputs, labels, is_test, preparation })
        }
    }
}

pub(super) fn check_room_to_read(table: &Table) -> Result<(), TableError> {
    table.check_memory(table.rows().saturating_mul(ROW_BYTES))
}

/// Fails unless there is room for `added` inputs after `present` ones, and for the rows that are made of them all.
fn check_room_for(present: usize, added: usize, table: &Table) -> Result<(), TableError> {
    let (inputs, rows) = (present + added, table.rows());
    if inputs > Table::MAX_COLUMNS || inputs.saturating_mul(rows) > MAX_VALUES {
        return Err(table.error(format!(
            "gives too many inputs for its {rows} rows, once text is encoded: the limits are {} inputs and {MAX_VALUES} \
             values (2²⁸) in all; drop some columns, or use a sample of its rows",
            Table::MAX_COLUMNS
        )));
    }
    table.check_memory(rows.saturating_mul(ROW_BYTES + (inputs + added) * size_of::<f32>()))
}

fn check_roles(table: &Table, Roles { label, keep, drop }: Roles) -> Result<(), TableError> {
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

pub(super) fn describe(table: &Table, index: usize) -> String {
    table.name(index).map_or_else(|| format!("the column at index {index}"), |name| format!("the column {name:?}"))
}

/// Adds the inputs for `content`, and says what was done, unless that was only to standardise.
fn encode(
    content: Content,
    column: String,
    is_test: &[bool],
    table: &Table,
    inputs: &mut Vec<Vec<f32>>,
) -> Result<Option<Note>, TableError> {
    match content {
        Content::Numbers(cells) => {
            let missing = cells.iter().filter(|cell| cell.is_none()).count();
            if missing == cells.len() {
                return Ok(Some(Note::LeftOut { column, reason: Reason::Empty }));
            }
            check_room_for(inputs.len(), 1, table)?;
            inputs.push(standardise(&cells, is_test));
            Ok((missing > 0).then_some(Note::Filled { column, cells: missing }))
        }
        Content::Categories(cells) => {
            let categories = common_categories(&cells, is_test);
            check_room_for(inputs.len(), categories.len(), table)?;
            inputs.extend(categories.iter().map(|&category| indicator(&cells, category)));
            let missing = cells.iter().filter(|cell| cell.is_none()).count();
            let without_input = cells.iter().filter(|cell| !categories.contains(cell)).count();
            Ok(Some(Note::Encoded { column, inputs: categories.len(), missing, without_input }))
        }
    }
}
