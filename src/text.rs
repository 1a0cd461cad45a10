//! Users' text, written so that it stays text in a spreadsheet, a plot and a terminal. The examples share this file.

/// `text` with escapes such as `\u{1b}` for the characters that XML forbids or a terminal obeys.
pub fn visible(text: &str) -> String {
    let is_unsafe = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    let show = |letter: char| if is_unsafe(letter) { letter.escape_default().to_string() } else { letter.to_string() };
    text.chars().map(show).collect()
}

/// `name` for a CSV file, with a leading `'` if a spreadsheet might take it for a formula, a number or a date.
pub fn name_cell(name: &str) -> String {
    let is_plain = name.starts_with(|first: char| first.is_alphabetic() || matches!(first, '_' | '/'));
    format!("{}{}", if is_plain { "" } else { "'" }, visible(name))
}
