//! Telling the title, the header and an index column from the data.

use std::collections::HashSet;
use std::{fmt, ops::Range};

use super::error::{Fault, lines, quote};
use super::margins;
use super::number::{is_missing, is_number};
use super::record::{Record, most_common, usual_width};

/// Whether the first row of a table names its columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// Decide from the file, and fail if it leaves a doubt.
    Detect,
    /// It does.
    Present,
    /// It is data.
    Absent,
}

pub(super) const SAY_WHICH: &str = "say whether the file has a header";

#[derive(Clone, Debug)]
pub(super) struct Layout {
    /// The fields of a record that hold data.
    pub columns: Range<usize>,
    pub names: Option<Vec<String>>,
    /// Whether the first row was taken for data without being told so.
    pub guessed_headerless: bool,
    header_line: Option<usize>,
    title_rows: usize,
    repeated_headers: usize,
    /// The lines whose text had spilt into further cells.
    spilt: Vec<usize>,
    /// The word and the line of each closing total.
    pub totals: Vec<(String, usize)>,
}

impl Layout {
    /// For a format whose header is not a row.
    pub(super) fn named(names: Vec<String>) -> Self {
        Self {
            columns: 0..names.len(),
            names: Some(names),
            guessed_headerless: false,
            header_line: None,
            title_rows: 0,
            repeated_headers: 0,
            spilt: Vec::new(),
            totals: Vec::new(),
        }
    }

    /// Finds the layout, and leaves only the data in `rows`.
    pub(super) fn take_from(rows: &mut Vec<Record>, expected: Header, separator: u8) -> Result<Self, Fault> {
        if rows.is_empty() {
            return Err(Fault::new("is empty"));
        }
        let (width, extent) = (usual_width(rows), most_common(rows.iter().map(Record::extent)));
        // R writes no header cell above its row names.
        let lacks_corner = |row: &Record| row.width() + 1 == width && width > 2 && !row.cells().any(is_number);
        let is_header_next = |index: usize| rows.get(index + 1).is_some_and(|next| !next.cells().any(is_number));
        let title_rows = (0..rows.len() - 1)
            .take_while(|&i| is_title(&rows[i], width, extent) && (!lacks_corner(&rows[i]) || is_header_next(i)))
            .count();
        rows.drain(..title_rows);
        if lacks_corner(&rows[0]) && expected != Header::Absent {
            rows[0].shift_right();
        }

        let used = (0..width)
            .rfind(|&field| rows.iter().any(|row| !row.cell(field).is_empty()))
            .map_or(width, |last| last + 1);
        if let Some(row) =
            rows.iter().find(|row| row.width() < used || row.cells().skip(width).any(|cell| !cell.is_empty()))
        {
            let cause = format!("the row has {} cells, but the others have {width}", row.width());
            return Err(Fault::new(cause).at_line(row.line).in_column(row.width().min(width) + 1, None));
        }

        let has_header = match expected {
            Header::Detect => starts_with_header(rows, used)?,
            stated => stated == Header::Present,
        };
        let header = has_header.then(|| rows.remove(0));
        // Exports that were joined have a header each. A numbered one may equal a row of data.
        let is_repeat =
            |row: &mut Record| header.as_ref().is_some_and(|header| row.repeats(header) && !row.cells().all(is_number));
        let repeated_headers = rows.extract_if(.., is_repeat).count();
        if rows.is_empty() {
            return Err(Fault::new("has a header but no rows"));
        }
        let totals = margins::take_totals(rows);
        let named = header.as_ref().map_or(used, |header| header.extent().clamp(1, used));
        let spilt = if named < used { margins::join_spilt(rows, named, separator) } else { Vec::new() };
        let used = if spilt.is_empty() { used } else { named };
        let has_index = used > 1
            && match &header {
                Some(header) => is_unnamed(header.cell(0)),
                None => rows.len() >= 10 && counts_from(0, rows.iter().map(|row| row.cell(0))),
            };
        let columns = usize::from(has_index)..used;
        Ok(Self {
            names: header.as_ref().map(|header| columns.clone().map(|field| name_of(header.cell(field))).collect()),
            columns,
            guessed_headerless: !has_header && expected == Header::Detect,
            header_line: header.map(|header| header.line),
            title_rows,
            repeated_headers,
            spilt,
            totals,
        })
    }
}

/// A title starts with text, and is too short for the table or fills only one of its cells. The rows have `width`
/// cells, and most are empty beyond their `extent`.
fn is_title(row: &Record, width: usize, extent: usize) -> bool {
    let filled = row.cells().filter(|cell| !cell.is_empty()).count();
    let numbers = row.cells().filter(|cell| is_number(cell)).count();
    let is_off_grid = row.width() != width || (extent > 2 && filled == 1) || 2 * filled <= extent;
    let is_text = !is_number(row.cell(0)) && 2 * numbers <= filled;
    let fills_a_row = filled >= width && width > 2;
    is_off_grid && is_text && !fills_a_row
}

fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ")
}

/// NumPy starts its header with `# `.
fn name_of(cell: &str) -> String {
    cell.strip_prefix("# ").unwrap_or(cell).to_owned()
}

fn counts_from<'a>(first: usize, cells: impl Iterator<Item = &'a str>) -> bool {
    cells.enumerate().all(|(index, cell)| cell.parse() == Ok(first + index))
}

fn starts_with_header(rows: &[Record], width: usize) -> Result<bool, Fault> {
    let (first, below) = (&rows[0], &rows[1..rows.len().min(100)]);
    if below.is_empty() {
        return Ok(!first.cells().any(is_number));
    }
    let is_numeric = |field: &usize| 2 * below.iter().filter(|row| is_number(row.cell(*field))).count() >= below.len();
    let above_numbers: Vec<&str> = (0..width).filter(is_numeric).map(|field| first.cell(field)).collect();
    let numbers: Vec<&str> = first.cells().filter(|cell| is_number(cell)).collect();
    let words = above_numbers.iter().filter(|cell| !is_number(cell) && !is_missing(cell)).count();
    if numbers.is_empty() || words > numbers.len() {
        return if words > 0 { Ok(true) } else { starts_with_names(rows, width) };
    }

    // pandas numbers the columns that have no name.
    let is_numbered = numbers.len() >= 2 && [0, 1].into_iter().any(|first| counts_from(first, numbers.iter().copied()));
    if !is_numbered {
        return Ok(false);
    }
    let has_fractions = below.iter().any(|row| row.cells().any(|cell| is_number(cell) && cell.contains(['.', ','])));
    let is_long = numbers.len() >= 8 || (numbers.len() >= 3 && has_fractions);
    if words > 0 || is_unnamed(first.cell(0)) || is_long {
        return Ok(true);
    }
    Err(Fault::new(format!("this row counts upwards, so it may be data or column numbers; {SAY_WHICH}"))
        .at_line(first.line))
}

/// Whether the first row names columns of words. A row of data would have the categories of the rows below.
fn starts_with_names(rows: &[Record], width: usize) -> Result<bool, Fault> {
    let first = &rows[0];
    // A few whole copies of it are the headers of joined exports, and say nothing.
    let are_copies_few = 4 * rows[1..].iter().filter(|row| row.repeats(first)).count() < rows.len();
    let below = |field: usize| {
        rows[1..].iter().filter(move |row| !(are_copies_few && row.repeats(first))).map(move |row| row.cell(field))
    };
    let filled = || (0..width).filter(|&field| !first.cell(field).is_empty());
    let (recurring, others): (Vec<usize>, Vec<usize>) =
        filled().partition(|&field| below(field).any(|cell| cell == first.cell(field)));
    // Free text never recurs, so it says nothing either.
    let (new, free): (Vec<usize>, Vec<usize>) =
        others.into_iter().partition(|&field| are_categories(below(field).take(1000)));
    if recurring.len() <= new.len() {
        return Ok(true);
    }
    // Such as `text,spam` above the classes `spam` and `ham`.
    let is_word = |cell: &str| !cell.contains(char::is_whitespace);
    let is_name_of_prose = |&field: &usize| is_word(first.cell(field)) && !below(field).take(100).any(is_word);
    match free.iter().find(|field| recurring.len() <= free.len() && is_name_of_prose(field)) {
        None => Ok(false),
        Some(&field) => {
            let [name, category] = [field, recurring[0]].map(|field| quote(first.cell(field)));
            let cause = format!("{name} looks like a column's name, but {category} recurs below as data; {SAY_WHICH}");
            Err(Fault::new(cause).at_line(first.line))
        }
    }
}

/// Whether `cells` repeat a few values.
pub(super) fn are_categories<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let cells = Vec::from_iter(cells);
    !cells.is_empty() && 3 * cells.iter().collect::<HashSet<_>>().len() <= 2 * cells.len()
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.header_line {
            Some(line) => write!(f, "header on line {line}")?,
            None => write!(f, "no header")?,
        }
        if self.title_rows > 0 {
            write!(f, ", {} title line(s) skipped", self.title_rows)?;
        }
        if self.repeated_headers > 0 {
            write!(f, ", {} repeat(s) of the header skipped", self.repeated_headers)?;
        }
        for (word, line) in &self.totals {
            write!(f, ", the row {} on line {line} skipped", quote(word))?;
        }
        if !self.spilt.is_empty() {
            write!(f, ", text that had spilt into further cells joined on {}", lines(&self.spilt))?;
        }
        if self.columns.start > 0 {
            write!(f, ", index column skipped")?;
        }
        Ok(())
    }
}
