//! Numbers with either decimal mark.

use std::borrow::Cow;

use super::error::quote;
use super::unit::Amount;

/// The decimal mark. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

pub(super) struct NumberFault {
    pub row: usize,
    pub cause: String,
}

/// The finite value that `cell` shows, whatever its unit, if it has one under `mark`.
fn parse(cell: &str, mark: Mark) -> Option<f64> {
    parse_plain(&Amount::of(cell).digits, mark)
}

fn parse_plain(cell: &str, mark: Mark) -> Option<f64> {
    let (decimal, grouping) = match mark {
        Mark::Point => ('.', ','),
        Mark::Comma => (',', '.'),
    };
    let is_grouping = |c: char| c == grouping || matches!(c, ' ' | '\'' | '\u{a0}' | '\u{202f}');
    let mut cell = Cow::Borrowed(cell);
    if cell.contains(|c: char| is_grouping(c) || c == ',' || c == '−') {
        let signed = cell.replace('−', "-");
        let (whole, fraction) = signed.split_at(signed.find(decimal).unwrap_or(signed.len()));
        let groups: Vec<&str> = whole.trim_start_matches(['+', '-']).split(is_grouping).collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
        if (groups.len() > 1 && !is_grouped) || fraction.contains(is_grouping) {
            return None;
        }
        cell = Cow::Owned(whole.replace(is_grouping, "") + &fraction.replace(decimal, "."));
    }
    cell.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The value of a `cell` without a unit, under whichever mark fits it, a point first.
pub(super) fn parse_either(cell: &str) -> Option<f64> {
    parse_plain(cell, Mark::Point).or_else(|| parse_plain(cell, Mark::Comma))
}

pub(super) fn is_number(cell: &str) -> bool {
    parse_either(&Amount::of(cell).digits).is_some()
}

pub(super) fn is_fraction(cell: &str) -> bool {
    parse_either(&Amount::of(cell).digits).is_some_and(|value| value.fract() != 0.0)
}

/// Whether `cell` is one of the usual ways to write "no value".
pub(super) fn is_missing(cell: &str) -> bool {
    ["", "?", "nan", "na", "n/a", "#n/a", "<na>", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The only mark under which `cell` is a number. Most cells, such as `12` and `1,234`, fit both.
fn mark_shown(cell: &str) -> Option<Mark> {
    if !cell.contains(['.', ',']) {
        return None;
    }
    match (parse(cell, Mark::Point), parse(cell, Mark::Comma)) {
        (Some(_), None) => Some(Mark::Point),
        (None, Some(_)) => Some(Mark::Comma),
        _ => None,
    }
}

pub(super) fn has_decimal_comma(cell: &str) -> bool {
    mark_shown(cell) == Some(Mark::Comma)
}

/// The mark that `cells` show, unless they show both or neither.
pub(super) fn file_mark<'a>(cells: impl Iterator<Item = &'a str> + Clone, separator: u8) -> Option<Mark> {
    let cells = || cells.clone();
    let mut shown = cells().filter_map(mark_shown);
    match shown.next() {
        Some(first) => shown.all(|mark| mark == first).then_some(first),
        // Semicolons separate cells so that commas are free to mark decimals.
        None => (separator == b';' && cells().any(|cell| cell.contains(',') && is_number(cell))).then_some(Mark::Comma),
    }
}

pub(super) fn parse_column(cells: &[&str], file_mark: Option<Mark>, separator: u8) -> Result<Vec<f64>, NumberFault> {
    check_units(cells)?;
    // A price with three digits after its comma is in thousands.
    let is_grouped_money = |cell: &&str| cell.contains(',') && Amount::of(cell).is_money();
    let shown = cells.iter().find_map(|cell| mark_shown(cell));
    let mark = shown.or_else(|| cells.iter().any(is_grouped_money).then_some(Mark::Point)).or(file_mark);
    let value = |cell: &str| {
        let value = parse(cell, mark.unwrap_or(Mark::Point)).ok_or_else(|| why_not_a_number(cell))?;
        // A point groups thousands only in files that are separated by semicolons.
        let in_doubt = mark.is_none() && (cell.contains(',') || (cell.contains('.') && separator == b';'));
        match in_doubt.then(|| parse(cell, Mark::Comma)).flatten() {
            Some(other) if other != value => Err(format!(
                "{} may mean {value} or {other}; save the file with decimal points and commas between cells",
                quote(cell)
            )),
            _ => Ok(value),
        }
    };
    cells.iter().enumerate().map(|(row, cell)| value(cell).map_err(|cause| NumberFault { row, cause })).collect()
}

/// Two units in a column cannot be compared, and a bare 0.5 among percentages may be a share or a percentage.
fn check_units(cells: &[&str]) -> Result<(), NumberFault> {
    let amounts = || cells.iter().map(|cell| Amount::of(cell)).enumerate().filter(|&(row, _)| is_number(cells[row]));
    if cells.iter().all(|cell| Amount::of(cell).unit.is_none()) {
        return Ok(());
    }
    let Some((first, usual)) = amounts().find(|(_, amount)| amount.unit.is_some()) else { return Ok(()) };
    let fits = |amount: &Amount| match amount.unit {
        Some(_) => amount.unit == usual.unit,
        None => usual.is_money() || parse_either(&amount.digits) == Some(0.0),
    };
    amounts().find(|(_, amount)| !fits(amount)).map_or(Ok(()), |(row, _)| {
        let cause =
            format!("{} has another unit than {}; give the column one unit", quote(cells[row]), quote(cells[first]));
        Err(NumberFault { row, cause })
    })
}

fn why_not_a_number(cell: &str) -> String {
    let quoted = quote(cell);
    if cell.is_empty() {
        "the cell is empty".to_owned()
    } else if is_missing(cell) {
        format!("{quoted} marks a missing value; fill it in or remove the row")
    } else if cell.parse().is_ok_and(|value: f64| !value.is_finite()) {
        format!("{quoted} is not a finite number")
    } else if is_number(cell) {
        format!("{quoted} has another decimal mark than the rest of the column")
    } else {
        format!("{quoted} is text, but the column must hold numbers")
    }
}
