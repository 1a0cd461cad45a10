//! One small plot for each problem: the median test loss against evaluations.

use std::io;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::problems::Recipe;
use crate::report::Standings;
use crate::roles::Role;
use crate::standing::{Entry, Standing};
use crate::support::table::short;

const COLUMNS: usize = 4;
const PANEL: (u32, u32) = (330, 200);
const LEGEND_HEIGHT: u32 = 36;
const FONT: &str = "sans-serif";

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

/// Okabe and Ito's colours, with thinner lines for the peers.
fn style(role: Role) -> ShapeStyle {
    match role {
        Role::Constant => RGBColor(86, 180, 233).stroke_width(3),
        Role::Cosine => RGBColor(0, 114, 178).stroke_width(3),
        Role::Swap => RGBColor(0, 158, 115).stroke_width(3),
        Role::Adam => RGBColor(150, 150, 150).stroke_width(2),
        Role::ScheduleFree => RGBColor(204, 121, 167).stroke_width(2),
        Role::Prodigy => RGBColor(230, 159, 0).stroke_width(2),
        Role::TunedAdam => BLACK.stroke_width(2),
        _ => RGBColor(213, 94, 0).stroke_width(2),
    }
}

pub fn draw(standings: &Standings, path: &Path) -> Drawn {
    let rows = standings.len().div_ceil(COLUMNS);
    let size = (PANEL.0 * COLUMNS as u32, LEGEND_HEIGHT + PANEL.1 * rows as u32);
    let root = SVGBackend::new(path, size).into_drawing_area();
    root.fill(&WHITE)?;
    let (legend, panels) = root.split_vertically(LEGEND_HEIGHT);
    for (role, left) in Role::USUAL.into_iter().zip((20..).step_by(162)) {
        legend.draw(&PathElement::new([(left, 18), (left + 24, 18)], style(role)))?;
        legend.draw(&Text::new(role.title(), (left + 30, 12), (FONT, 17)))?;
    }
    for ((recipe, standing), area) in standings.iter().zip(panels.split_evenly((rows, COLUMNS))) {
        draw_panel(recipe, standing, &area)?;
    }
    root.present()
}

fn curve(entry: &Entry) -> Vec<(f64, f64)> {
    let point = |index: usize| {
        let evaluations = entry.runs.first()?.curve.get(index)?.evaluations();
        Some((evaluations as f64, entry.median(|run| Some(run.curve.get(index)?.loss()))?.ln()))
    };
    (0..).map_while(point).collect()
}

fn draw_panel(recipe: &Recipe, standing: &Standing, area: &Area) -> Drawn {
    let curves: Vec<(Role, Vec<(f64, f64)>)> = standing
        .entries
        .iter()
        .rev()
        .filter(|(role, _)| Role::USUAL.contains(role))
        .map(|(&role, entry)| (role, curve(entry)))
        .collect();
    // The axis is logarithmic, and cut to the later part of the runs, which is where they differ.
    let later = curves.iter().flat_map(|(_, curve)| curve.iter().skip(curve.len() / 3)).map(|point| point.1);
    let Some((low, high)) = later.filter(|y| y.is_finite()).map(|y| (y, y)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    else {
        return Ok(());
    };
    let margin = 0.05 * (high - low) + 1e-3;
    let range = low - margin..high + 3.0 * margin;
    let mut chart = ChartBuilder::on(area)
        .caption(recipe.name, (FONT, 18))
        .margin(6)
        .margin_right(22)
        .x_label_area_size(20)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..recipe.budget.evaluations as f64, range.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style((FONT, 14))
        .x_labels(5)
        .x_label_formatter(&|evaluations| format!("{evaluations:.0}"))
        .y_labels(6)
        .y_label_formatter(&|logarithm| short(logarithm.exp()))
        .draw()?;
    for (role, curve) in curves {
        let inside = curve.into_iter().map(|(x, y)| (x, y.clamp(range.start, range.end)));
        chart.draw_series(LineSeries::new(inside, style(role)))?;
    }
    Ok(())
}
