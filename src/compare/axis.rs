//! A vertical axis that fits its data, with round ticks.

use std::ops::Range;

const FEWEST_TICKS: usize = 4;
/// The room above and below the data, as a share of their span.
const MARGIN: f64 = 0.04;
/// Below this many decades under the top, a loss is as good as 0.
const MOST_DECADES: f64 = 36.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    Linear,
    Logarithmic,
}

pub(super) struct Axis {
    scale: Scale,
    /// Of heights, which on a logarithmic scale are powers of ten.
    pub range: Range<f64>,
}

impl Axis {
    /// For finite values from `least` to `most`, which on a logarithmic scale are positive.
    pub(super) fn fitting(scale: Scale, least: f64, most: f64) -> Self {
        let (bottom, top) = match scale {
            Scale::Linear => (least, most),
            Scale::Logarithmic => (least.log10().max(most.log10() - MOST_DECADES), most.log10()),
        };
        let margin =
            if top - bottom > 1e-9 * top.abs() { MARGIN * (top - bottom) } else { MARGIN * top.abs().max(1.0) };
        Self { scale, range: bottom - margin..top + margin }
    }

    /// An exact 0 sits on the floor of a logarithmic scale, and what diverges leaves through the ceiling.
    pub(super) fn height(&self, value: f64) -> f64 {
        let height = if self.scale == Scale::Logarithmic { value.log10() } else { value };
        height.min(self.range.end).max(self.range.start)
    }

    /// The roundest values of which enough lie on the axis, each with its label.
    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        let Range { start, end } = self.range;
        if self.scale == Scale::Linear {
            return even_ticks(start, end);
        }
        let stride = ((end - start) / 9.0).ceil().max(1.0) as i32;
        let ticks = |digits: &[u8]| {
            let powers = (start.floor() as i32..=end.ceil() as i32).filter(|power| power % stride == 0);
            let all = powers.flat_map(|power| digits.iter().map(move |&digit| (f64::from(digit), power)));
            let tick = |(digit, power): (f64, i32)| {
                let (value, decimals) = (digit * 10f64.powi(power), (-power).max(0) as usize);
                (
                    value,
                    if start > -4.0 && end < 5.0 { format!("{value:.decimals$}") } else { format!("{digit}e{power}") },
                )
            };
            Vec::from_iter(all.map(tick).filter(|(value, _)| self.range.contains(&value.log10())))
        };
        let round =
            [&[1][..], &[1, 2, 5], &[1, 2, 3, 5, 7]].map(ticks).into_iter().find(|ticks| ticks.len() >= FEWEST_TICKS);
        round.unwrap_or_else(|| even_ticks(10f64.powf(start), 10f64.powf(end)))
    }
}

fn even_ticks(start: f64, end: f64) -> Vec<(f64, String)> {
    let longest = (end - start) / FEWEST_TICKS as f64;
    let power = longest.log10().floor();
    let unit = 10f64.powf(power);
    let step = [5.0 * unit, 2.0 * unit].into_iter().find(|&step| step <= longest).unwrap_or(unit);
    let size = start.abs().max(end.abs()).log10().floor();
    let label = |value: f64| match (-3.0..5.0).contains(&size) {
        true => format!("{value:.0$}", (-power).max(0.0) as usize),
        false => format!("{value:.0$e}", (size - power).max(0.0) as usize),
    };
    let values = (0..3 * FEWEST_TICKS).map(|index| ((start / step).ceil() + index as f64) * step + 0.0);
    values.take_while(|&value| value <= end).map(|value| (value, label(value))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_axis_hugs_its_data_and_has_round_ticks() {
        let cases = [
            (Scale::Logarithmic, 0.068, 2.3, "0.1 0.2 0.5 1 2"),
            (Scale::Logarithmic, 0.61, 0.70, "0.62 0.64 0.66 0.68 0.70"),
            (Scale::Logarithmic, 2e-10, 2.3, "1e-10 1e-8 1e-6 1e-4 1e-2 1e0"),
            (Scale::Logarithmic, 1.1e-7, 1.9e-7, "1.2e-7 1.4e-7 1.6e-7 1.8e-7"),
            (Scale::Linear, -5.0, 3.0, "-4 -2 0 2"),
        ];
        for (scale, least, most, expected) in cases {
            let axis = Axis::fitting(scale, least, most);
            assert!(axis.height(most) - axis.height(least) > 0.9 * (axis.range.end - axis.range.start));
            assert_eq!(Vec::from_iter(axis.ticks().into_iter().map(|tick| tick.1)).join(" "), expected);
        }
    }
}
