//! The plot of a race: training loss, test loss and test accuracy against evaluations.

use std::io;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, Scale};
use super::results::{Family, Point, Results};
use crate::text::visible;

/// Okabe and Ito's colours, which stay distinct under colour blindness. Their yellow is too pale for a line.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
];
const GREY: RGBColor = RGBColor(150, 150, 150);
const FONT: &str = "sans-serif";
const PANEL: (u32, u32) = (640, 440);
const LINE_HEIGHT: i32 = 16;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

/// The curve of one contestant.
struct Line {
    label: String,
    style: ShapeStyle,
    median: Vec<(f64, f64)>,
    /// The outline of the seeds' range, if that is shown.
    spread: Vec<(f64, f64)>,
}

struct Panel {
    title: &'static str,
    lines: Vec<Line>,
    axis: Axis,
}

impl Results {
    pub(super) fn plot(&self) -> io::Result<String> {
        let mut panels = vec![self.loss_panel("Training loss", |point| point.train_loss)];
        panels.extend(self.has_test().then(|| self.loss_panel("Test loss", Point::loss)));
        panels.extend(self.has_accuracy().then(|| self.accuracy_panel()));
        let labels = self.labels().count() as u32;
        let size = (PANEL.0 * panels.len() as u32, PANEL.1.max(100 + labels * LINE_HEIGHT as u32));
        let mut svg = String::new();
        let mut draw = || {
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            root.fill(&WHITE)?;
            for (panel, area) in panels.iter().zip(root.split_evenly((1, panels.len()))) {
                panel.draw(&area, self.budget() as f64, self.seeds())?;
            }
            root.present()
        };
        draw().map_err(io::Error::other)?;
        Ok(svg)
    }

    fn budget(&self) -> usize {
        self.runs().iter().map(|run| run.last().evaluations).fold(1, usize::max)
    }

    fn loss_panel(&self, title: &'static str, loss: fn(Point) -> f64) -> Panel {
        let lines = self.lines(loss);
        let drawn = lines.iter().flat_map(|line| line.median.iter().chain(&line.spread)).map(|point| point.1);
        // What climbs above twice the start has diverged, and must not squeeze the others.
        let starts = self.runs().iter().map(|run| loss(run.points[0])).filter(|start| start.is_finite());
        let ceiling = starts.map(|start| start + start.abs()).fold(f64::MIN, f64::max);
        let mut values = Vec::from_iter(drawn.filter(|value| value.is_finite()).map(|value| value.min(ceiling)));
        let is_positive = values.iter().all(|&value| value >= 0.0) && values.iter().any(|&value| value > 0.0);
        values.retain(|&value| !is_positive || value > 0.0);
        let [least, most] = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0));
        let scale = if is_positive { Scale::Logarithmic } else { Scale::Linear };
        Panel { title, lines, axis: Axis::fitting(scale, least, most) }
    }

    fn accuracy_panel(&self) -> Panel {
        let lines = self.lines(|point| point.test_accuracy.map_or(f64::NAN, |accuracy| 100.0 * accuracy));
        let drawn = lines.iter().flat_map(|line| line.median.iter().chain(&line.spread)).map(|point| point.1);
        let best = drawn.filter(|percent| percent.is_finite()).fold(0.0, f64::max);
        // The axis is cut to where the runs end, which is where they differ.
        let least = (best - 2.0 * (100.0 - best).clamp(5.0, 20.0)).max(0.0);
        Panel { title: "Test accuracy, %", lines, axis: Axis::fitting(Scale::Linear, least, best) }
    }

    /// Adam's other rates come first, in grey and without their spread, so that the rest is drawn over them.
    fn lines(&self, figure: fn(Point) -> f64) -> Vec<Line> {
        let leader = self.leading_adam();
        let (grey, coloured): (Vec<&str>, Vec<&str>) = self
            .labels()
            .filter(|&label| Some(label) != leader)
            .partition(|label| self.family(label) == Family::ConstantAdam);
        let line = |(label, style): (&str, ShapeStyle)| {
            let mut grid =
                Vec::from_iter(self.runs_of(label).flat_map(|run| &run.points).map(|point| point.evaluations));
            grid.sort_unstable();
            grid.dedup();
            let median = grid.iter().map(|&at| (at as f64, self.median(label, |run| figure(run.after(at))))).collect();
            let edge = |pick: fn(f64, f64) -> f64| {
                grid.iter().map(move |&at| {
                    (at as f64, self.runs_of(label).map(|run| figure(run.after(at))).fold(f64::NAN, pick))
                })
            };
            let has_spread = self.seeds() > 1 && !grey.contains(&label);
            let spread = edge(f64::min).chain(edge(f64::max).rev()).filter(|_| has_spread).collect();
            let note = if self.has_diverged(label) { " (diverged)" } else { "" };
            Line { label: format!("{}{note}", visible(label)), style, median, spread }
        };
        (grey.iter().map(|&label| (label, GREY.stroke_width(1))))
            .chain(leader.map(|label| (label, BLACK.stroke_width(2))))
            .chain(coloured.into_iter().zip(COLOURS.iter().cycle().map(|colour| colour.stroke_width(2))))
            .map(line)
            .collect()
    }
}

impl Panel {
    fn draw(&self, area: &Area, budget: f64, seeds: usize) -> Drawn {
        let longest = self.lines.iter().map(|line| line.label.chars().count()).max().unwrap_or(0);
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 22))
            .margin(10)
            .margin_right((36 + 7 * longest as u32).min(PANEL.0 / 2))
            .x_label_area_size(44)
            .y_label_area_size(60)
            .build_cartesian_2d(0.0..budget, self.axis.range.clone())?;
        let shading = if seeds > 1 { format!(" (median and range of {seeds} seeds)") } else { String::new() };
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 15))
            .x_desc(format!("gradient evaluations{shading}"))
            .x_labels(7.min(budget as usize + 1))
            .x_label_formatter(&|evaluations| format!("{evaluations:.0}"))
            .y_labels(0)
            .draw()?;
        let tick_style = TextStyle::from((FONT, 15)).pos(Pos::new(HPos::Right, VPos::Center));
        for (value, label) in self.axis.ticks() {
            let height = self.axis.height(value);
            chart.draw_series([PathElement::new([(0.0, height), (budget, height)], BLACK.mix(0.08))])?;
            let (x, y) = chart.backend_coord(&(0.0, height));
            area.draw(&Text::new(label, (x - area.get_base_pixel().0 - 6, y), &tick_style))?;
        }

        let inside = |&(x, y): &(f64, f64)| (x, self.axis.height(y));
        let spread =
            |line: &Line| Polygon::new(Vec::from_iter(line.spread.iter().map(inside)), line.style.color.mix(0.15));
        chart.draw_series(self.lines.iter().filter(|line| !line.spread.is_empty()).map(spread))?;
        let mut ends = Vec::new();
        for line in &self.lines {
            chart.draw_series(LineSeries::new(line.median.iter().map(inside), line.style))?;
            let (_, y) = inside(&line.median[line.median.len() - 1]);
            let (x, y) = chart.backend_coord(&(budget, y));
            ends.push((line, x - area.get_base_pixel().0, y));
        }

        // Each line is named at its end, so that no reader has to match colours.
        ends.sort_by_key(|&(_, _, y)| y);
        let bottom = chart.backend_coord(&(budget, self.axis.range.start)).1;
        let mut free = 0;
        for (index, &(line, x, y)) in ends.iter().enumerate() {
            let below = (ends.len() - 1 - index) as i32;
            let row = y.max(free).min(bottom - below * LINE_HEIGHT);
            free = row + LINE_HEIGHT;
            area.draw(&PathElement::new([(x + 2, y), (x + 18, row)], line.style.stroke_width(1)))?;
            area.draw(&Text::new(
                line.label.as_str(),
                (x + 21, row - 5),
                (FONT, 15).into_font().color(&line.style.color),
            ))?;
        }
        Ok(())
    }
}
