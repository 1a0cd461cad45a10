//! What spreadsheets leave beside and below the data: text that has spilt over, and closing totals.

use super::number::{is_missing, is_number};
use super::record::Record;

const TOTALS: [&str; 10] =
    ["total", "totals", "grand total", "subtotal", "sum", "mean", "average", "summe", "gesamt", "totaal"];

/// Takes closing rows such as `Total, 12.5, 40` off `rows`, and gives the word and the line of each.
pub(super) fn take_totals(rows: &mut Vec<Record>) -> Vec<(String, usize)> {
    let mut totals = Vec::new();
    while let [above @ .., last] = &rows[..]
        && above.len() > 1
        && let Some(word) = total_in(last, above)
    {
        totals.insert(0, (word.to_owned(), last.line));
        rows.pop();
    }
    totals
}

fn total_in<'a>(last: &'a Record, above: &[Record]) -> Option<&'a str> {
    let mut filled = last.cells().enumerate().filter(|(_, cell)| !is_missing(cell) && *cell != "-").peekable();
    let (field, word) = filled.next()?;
    let is_total = TOTALS.iter().any(|total| word.trim_end_matches(':').eq_ignore_ascii_case(total))
        && filled.peek().is_some()
        && filled.all(|(_, cell)| is_number(cell))
        // Otherwise it is a category.
        && !above.iter().any(|row| row.cell(field) == word);
    is_total.then_some(word)
}

/// Joins again the texts that have spilt from the last named column into unnamed ones, and gives their lines.
///
/// That happens to a text with a `separator` and no quotes, on its way through a spreadsheet.
pub(super) fn join_spilt(rows: &mut [Record], named: usize, separator: u8) -> Vec<usize> {
    let has_spilt = |row: &Record| row.cells().skip(named).any(|cell| !cell.is_empty());
    let spilt = rows.iter().filter(|row| has_spilt(row)).count();
    let prose = || rows.iter().filter(|row| row.cell(named - 1).split_whitespace().count() > 2).count();
    if spilt == 0 || 4 * spilt > rows.len() || 2 * prose() <= rows.len() {
        return Vec::new();
    }
    let join = |row: &mut Record| {
        let fields = Vec::from_iter(row.fields().take(row.extent()));
        let text = fields[named - 1..].join(&char::from(separator).to_string());
        *row = Record::new(row.line, fields[..named - 1].iter().copied().chain([text.as_str()]));
        row.line
    };
    rows.iter_mut().filter(|row| has_spilt(row)).map(join).collect()
}
