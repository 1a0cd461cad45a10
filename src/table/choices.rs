//! Telling a survey's multiple choice, such as `1,2`, from a number with a decimal comma.

use std::collections::HashSet;

use super::number::{is_missing, is_number};
use super::record::Record;

/// No question offers more.
const MOST_OPTIONS: usize = 30;

#[derive(PartialEq, Eq)]
enum Commas {
    /// Some cell is no number under either decimal mark, such as `1,2,3`.
    Lists,
    /// Each cell might be a number, but together they look like choices.
    LikeLists,
    Decimal,
    None,
}

/// Those of the `fields` that hold lists of choices.
pub(super) fn find(rows: &[Record], fields: std::ops::Range<usize>, separator: u8) -> Vec<usize> {
    let commas = Vec::from_iter(fields.clone().map(|field| commas(rows, field, separator)));
    let has_decimal_commas = commas.contains(&Commas::Decimal);
    let is_list = |commas: &Commas| *commas == Commas::Lists || (*commas == Commas::LikeLists && !has_decimal_commas);
    fields.zip(&commas).filter_map(|(field, commas)| is_list(commas).then_some(field)).collect()
}

fn commas(rows: &[Record], field: usize, separator: u8) -> Commas {
    let cells = || rows.iter().map(|row| row.cell(field)).filter(|cell| !is_missing(cell));
    let with_comma = || cells().filter(|cell| cell.contains(','));
    let (mut firsts, mut laters, mut is_ascending) = (HashSet::new(), HashSet::new(), true);
    let are_lists = with_comma().next().is_some()
        && cells().all(|cell| {
            options(cell).is_some_and(|options| {
                firsts.insert(options[0]);
                laters.extend(options[1..].iter().copied());
                is_ascending &= options.is_sorted();
                firsts.len() <= MOST_OPTIONS && laters.len() <= MOST_OPTIONS
            })
        });
    if are_lists && with_comma().any(|cell| !is_number(cell)) {
        return Commas::Lists;
    }
    // The options after a comma are chosen first too. Ratings in half steps would pass for that.
    let are_options = 2 * laters.intersection(&firsts).count() >= laters.len() && laters != HashSet::from([5]);
    // Decimal commas are the reason for another separator, so there it takes more.
    if are_lists && are_options && (separator == b',' || is_ascending) {
        Commas::LikeLists
    } else if with_comma().any(super::number::has_decimal_comma) {
        Commas::Decimal
    } else {
        Commas::None
    }
}

/// The different small numbers that `cell` lists.
fn options(cell: &str) -> Option<Vec<u8>> {
    let option = |part: &str| part.parse().ok().filter(|option: &u8| *option < 100 && option.to_string() == part);
    let options: Vec<u8> = cell.split(',').map(|part| option(part.trim())).collect::<Option<_>>()?;
    (options.iter().collect::<HashSet<_>>().len() == options.len()).then_some(options)
}
