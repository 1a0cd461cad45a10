//! Numbers as a spreadsheet shows them: `$67,349`, `(1.200,50 €)`, `8.90%`.

use std::borrow::Cow;

const SIGNS: &str = "$£¥€¢₹₽₩₪₫₱₴₺₦฿￥%‰";
/// Currencies that are written with letters. Any other word could be part of a code, such as `A12`.
const CURRENCIES: [&str; 22] = [
    "US$", "R$", "A$", "C$", "HK$", "NZ$", "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "SEK", "PLN",
    "kr.", "kr", "zł", "Kč", "руб.",
];

/// A cell taken apart.
pub(super) struct Amount<'a> {
    /// With its sign, but still with its decimal mark and grouping.
    pub digits: Cow<'a, str>,
    pub unit: Option<&'a str>,
}

impl<'a> Amount<'a> {
    pub(super) fn of(cell: &'a str) -> Self {
        if cell.bytes().all(|byte| byte.is_ascii_digit() || b".-".contains(&byte)) {
            return Self { digits: cell.into(), unit: None };
        }
        // Accountants put a loss in brackets, with the unit inside or outside them.
        let (outer_sign, rest) = take_sign(cell);
        let (unit, rest) = take_unit(rest);
        let (inner_sign, digits) = if unit.is_some() { take_sign(rest) } else { ("", rest) };
        let digits = match (unit, rest) {
            // They write 0 as a dash.
            (Some(_), "-") => "0".to_owned(),
            _ => format!("{outer_sign}{inner_sign}{digits}"),
        };
        Self { digits: digits.into(), unit }
    }

    pub(super) fn is_money(&self) -> bool {
        self.unit.is_some_and(|unit| !"%‰".contains(unit))
    }
}

fn take_sign(cell: &str) -> (&'static str, &str) {
    let bracketed = cell.strip_prefix('(').and_then(|cell| cell.strip_suffix(')'));
    match bracketed.or_else(|| cell.strip_prefix(['-', '−'])) {
        Some(rest) => ("-", rest),
        None => ("", cell.strip_prefix('+').unwrap_or(cell)),
    }
}

fn take_unit(cell: &str) -> (Option<&str>, &str) {
    let signs = SIGNS.split_inclusive(|_| true);
    let split =
        |unit: &'static str| Some((Some(unit), cell.strip_prefix(unit).or_else(|| cell.strip_suffix(unit))?.trim()));
    CURRENCIES.into_iter().chain(signs).find_map(split).unwrap_or((None, cell))
}
