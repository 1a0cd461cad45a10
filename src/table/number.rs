//! Numbers with either decimal mark.

use std::borrow::Cow;

use super::error::quote;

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

/// The finite value of `cell`, if it has one under `mark`.
fn parse(cell: &str, mark: Mark) -> Option<f64> {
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

/// The value of `cell` under whichever mark fits it, a point first.
pub(super) fn parse_either(cell: &str) -> Option<f64> {
    parse(cell, Mark::Point).or_else(|| parse(cell, Mark::Comma))
}

pub(super) fn is_number(cell: &str) -> bool {
    parse_either(cell).is_some()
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

/// The mark that `cells` show, unless they show both or neither.
pub(super) fn file_mark(cells: Vec<&str>, separator: u8) -> Option<Mark> {
    let cells = || cells.iter().copied();
    let mut shown = cells().filter_map(mark_shown);
    match shown.next() {
        Some(first) => shown.all(|mark| mark == first).then_some(first),
        // Semicolons separate cells so that commas are free to mark decimals.
        None => (separator == b';' && cells().any(|cell| cell.contains(',') && is_number(cell))).then_some(Mark::Comma),
    }
}

pub(super) fn parse_column(cells: &[&str], file_mark: Option<Mark>, separator: u8) -> Result<Vec<f64>, NumberFault> {
    let mark = cells.iter().find_map(|cell| mark_shown(cell)).or(file_mark);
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

fn why_not_a_number(cell: &str) -> String {
    let quoted = quote(cell);
    if cell.is_empty() {
        "the cell is empty".to_owned()
    } else if is_missing(cell) {
        format!("{quoted} marks a missing value; fill it in or remove the row")
    } else if cell.parse::<f64>().is_ok() {
        format!("{quoted} is not a finite number")
    } else if is_number(cell) {
        format!("{quoted} has another decimal mark than the rest of the column")
    } else {
        format!("{quoted} is text, but the column must hold numbers")
    }
}
