//! The figures in a table.

pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

/// With three significant digits.
pub fn short(value: f64) -> String {
    match value.log10().floor() {
        _ if !value.is_finite() => "diverged".to_owned(),
        power if (-3.0..3.0).contains(&power) => format!("{value:.0$}", (2.0 - power) as usize),
        _ => format!("{value:.2e}"),
    }
}
