//! The header of a CSV file in which users have named some of the columns.

use std::collections::HashSet;

use crate::text::name_cell;

/// Our columns `before` and `after` the user's `names`. A name that is taken gets a suffix such as `_2`.
pub fn around<'a>(before: &[&str], names: impl IntoIterator<Item = &'a str>, after: &[&str]) -> Vec<String> {
    let owned = |columns: &[&str]| Vec::from_iter(columns.iter().map(|&column| column.to_owned()));
    let cells = Vec::from_iter(names.into_iter().map(name_cell));
    let mut taken: HashSet<String> = owned(before).into_iter().chain(owned(after)).collect();
    let distinct = |cell: &String| {
        let suffixed = (2..).map(|count| format!("{cell}_{count}")).filter(|other| !cells.contains(other));
        let mut choices = std::iter::once(cell.clone()).chain(suffixed);
        choices.find(|choice| taken.insert(choice.clone())).expect("the suffixes never run out")
    };
    [owned(before), cells.iter().map(distinct).collect(), owned(after)].concat()
}
