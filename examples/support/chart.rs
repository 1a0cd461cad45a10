//! Small SVG charts for the examples.

use std::error::Error;
use std::ops::Range;
use std::path::Path;

use plotters::prelude::*;

/// Okabe and Ito's colours, which stay distinct under colour blindness, and black.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    BLACK,
    RGBColor(213, 94, 0),
];

/// A line through `points`, or a dot if there is one point. An empty label stays out of the legend.
pub struct Series {
    label: String,
    style: ShapeStyle,
    points: Vec<(f64, f64)>,
}

impl Series {
    /// A series in full colour.
    pub fn bold(label: impl Into<String>, colour: RGBColor, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { label: label.into(), style: colour.stroke_width(2), points: points.into_iter().collect() }
    }

    /// A thin, pale line for the background.
    pub fn faint(colour: RGBColor, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { label: String::new(), style: colour.mix(0.3).stroke_width(1), points: points.into_iter().collect() }
    }
}

/// One pair of axes.
pub struct Panel {
    /// The caption.
    pub title: String,
    /// The label and the range of the horizontal axis.
    pub x: (&'static str, Range<f64>),
    /// The label and the range of the vertical axis.
    pub y: (&'static str, Range<f64>),
    /// What to draw, from back to front.
    pub series: Vec<Series>,
}

/// Writes `panels` as an SVG file, with `columns` of them side by side and one legend below.
pub fn save(path: &Path, columns: usize, panels: &[Panel]) -> Result<(), Box<dyn Error>> {
    const SIDE: u32 = 460;
    const FONT: (&str, u32) = ("sans-serif", 15);

    let mut legend: Vec<&Series> = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series) {
        if !series.label.is_empty() && legend.iter().all(|known| known.label != series.label) {
            legend.push(series);
        }
    }
    let rows = panels.len().div_ceil(columns);
    let legend_columns = 2 * columns;
    let legend_height = 22 * legend.len().div_ceil(legend_columns) as u32 + 10;
    let root = SVGBackend::new(path, (SIDE * columns as u32, SIDE * rows as u32 + legend_height)).into_drawing_area();
    root.fill(&WHITE)?;
    let (grid, footer) = root.split_vertically(SIDE * rows as u32);

    for (panel, area) in panels.iter().zip(grid.split_evenly((rows, columns))) {
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, (FONT.0, 19))
            .margin(14)
            .margin_right(24)
            .x_label_area_size(40)
            .y_label_area_size(58)
            .build_cartesian_2d(panel.x.1.clone(), panel.y.1.clone())?;
        let tick = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.06))
            .label_style(FONT)
            .x_labels(6)
            .y_labels(8)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(panel.x.0)
            .y_desc(panel.y.0)
            .draw()?;
        for series in &panel.series {
            match series.points[..] {
                [point] => chart.draw_series([Circle::new(point, 5, series.style.filled())])?,
                _ => {
                    // What leaves the axes runs along their edge.
                    let (x, y) = (&panel.x.1, &panel.y.1);
                    let inside = series
                        .points
                        .iter()
                        .map(|point| (point.0.clamp(x.start, x.end), point.1.clamp(y.start, y.end)));
                    chart.draw_series(LineSeries::new(
                        inside.filter(|point| !point.0.is_nan() && !point.1.is_nan()),
                        series.style,
                    ))?
                }
            };
        }
    }

    for (index, series) in legend.iter().enumerate() {
        let (x, y) =
            (24 + (index % legend_columns) as i32 * SIDE as i32 / 2, 12 + (index / legend_columns) as i32 * 22);
        match series.points.len() {
            1 => footer.draw(&Circle::new((x + 12, y), 5, series.style.filled()))?,
            _ => footer.draw(&PathElement::new([(x, y), (x + 24, y)], series.style.stroke_width(3)))?,
        }
        footer.draw(&Text::new(series.label.as_str(), (x + 30, y - 6), FONT))?;
    }
    Ok(root.present()?)
}
