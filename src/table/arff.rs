//! Weka's ARFF format, which OpenML serves.

use super::error::{Fault, quote};
use super::kind::ColumnKind;
use super::memory;
use super::record::Record;
use super::records::MAX_COLUMNS;

/// A sparse file lists only some of its cells, so its size does not bound them.
const MAX_CELLS: usize = 1 << 28;

#[derive(Default)]
pub(super) struct Arff {
    pub names: Vec<String>,
    pub declared: Vec<ColumnKind>,
    pub rows: Vec<Record>,
    /// The value of a cell that a sparse row leaves out.
    defaults: Vec<String>,
}

/// The lines that are not blank or comments, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('%'))
}

fn after<'a>(line: &'a str, keyword: &str) -> Option<&'a str> {
    let (head, rest) = line.split_at_checked(keyword.len())?;
    (head.eq_ignore_ascii_case(keyword) && rest.chars().next().is_none_or(char::is_whitespace))
        .then(|| rest.trim_start())
}

pub(super) fn is_arff(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| after(line, "@relation").or(after(line, "@attribute")).is_some())
}

pub(super) fn read(text: &str) -> Result<Arff, Fault> {
    let mut arff = Arff::default();
    let mut lines = lines(text);
    loop {
        let (number, line) = lines.next().ok_or_else(|| Fault::new("is ARFF, but has no @data line"))?;
        if let Some(attribute) = after(line, "@attribute") {
            arff.declare(attribute).map_err(|cause| Fault::new(cause).at_line(number))?;
        } else if after(line, "@data").is_some() {
            break;
        } else if !line.starts_with('@') {
            return Err(Fault::new("in ARFF, an @attribute or @data line must come here").at_line(number));
        }
    }
    let rows = self::lines(text).count();
    let cells = rows.saturating_mul(arff.names.len()).min(MAX_CELLS);
    memory::check(Record::memory(rows, cells, text.len().max(cells)))?;
    for (number, line) in lines {
        let cells = arff.cells(line).map_err(|cause| Fault::new(cause).at_line(number))?;
        arff.rows.push(Record::new(number, cells));
        if arff.rows.len() * arff.names.len() > MAX_CELLS {
            return Err(Fault::new(format!("has more than the limit of {MAX_CELLS} cells")));
        }
    }
    if arff.rows.is_empty() { Err(Fault::new("has a header but no rows")) } else { Ok(arff) }
}

impl Arff {
    fn declare(&mut self, attribute: &str) -> Result<(), String> {
        let (name, kind) = value(attribute, |letter| letter.is_whitespace() || letter == '{')?;
        let word = kind.split(|letter: char| !letter.is_alphabetic()).next().unwrap_or_default().to_lowercase();
        let (declared, default) = match (kind.strip_prefix('{'), word.as_str()) {
            (Some(choices), _) => (ColumnKind::Categories, value(choices, |letter| matches!(letter, ',' | '}'))?.0),
            (_, "numeric" | "real" | "integer") => (ColumnKind::Numbers, "0".to_owned()),
            (_, "string" | "date") => (ColumnKind::Categories, String::new()),
            _ => {
                let (name, kind) = (quote(&name), quote(kind));
                return Err(format!(
                    "the ARFF attribute {name} has the type {kind}, but must be numeric, nominal, string or date"
                ));
            }
        };
        if self.names.len() == MAX_COLUMNS {
            return Err(format!("has more columns than the limit of {MAX_COLUMNS}"));
        }
        self.names.push(name);
        self.declared.push(declared);
        self.defaults.push(default);
        Ok(())
    }

    fn cells(&self, line: &str) -> Result<Vec<String>, String> {
        if let Some(entries) = line.strip_prefix('{') {
            return self.sparse_cells(entries);
        }
        let (mut cells, mut rest) = (Vec::new(), line);
        while !rest.is_empty() && !rest.starts_with('%') {
            let (cell, after) = value(rest, |letter| matches!(letter, ',' | '\t' | '%'))?;
            cells.push(cell);
            rest = after.strip_prefix(',').unwrap_or(after).trim_start();
        }
        if let [only] = &cells[..]
            && self.names.len() > 1
        {
            cells = only.split_whitespace().map(str::to_owned).collect();
        }
        match (cells.len(), self.names.len()) {
            (found, wanted) if found == wanted => Ok(cells),
            (found, wanted) => Err(format!("the row has {found} cells, but the ARFF header has {wanted} attributes")),
        }
    }

    /// From entries such as `0 1.5, 7 yes}`.
    fn sparse_cells(&self, entries: &str) -> Result<Vec<String>, String> {
        let (mut cells, mut rest) = (self.defaults.clone(), entries.trim_start());
        while !rest.starts_with('}') {
            let (index, after) = value(rest, char::is_whitespace)?;
            let cell = index.parse().ok().and_then(|index: usize| cells.get_mut(index));
            let cell =
                cell.ok_or_else(|| format!("{} is not the index of an attribute in this sparse row", quote(&index)))?;
            (*cell, rest) = value(after, |letter| matches!(letter, ',' | '}'))?;
            rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
        }
        Ok(cells)
    }
}

/// The value at the start of `text`, in either kind of quotes or up to `is_end`, and what follows it.
fn value(text: &str, is_end: impl Fn(char) -> bool) -> Result<(String, &str), String> {
    let text = text.trim_start();
    let Some(mark) = text.chars().next().filter(|first| matches!(first, '\'' | '"')) else {
        let (value, rest) = text.split_at(text.find(is_end).unwrap_or(text.len()));
        return Ok((value.trim_end().to_owned(), rest.trim_start()));
    };
    let (mut value, mut letters) = (String::new(), text[1..].chars());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => value.extend(letters.next()),
            _ if letter == mark => return Ok((value, letters.as_str().trim_start())),
            _ => value.push(letter),
        }
    }
    Err(format!("the quotation mark {mark} is never closed"))
}
