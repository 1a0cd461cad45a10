//! The plot of a race: log loss and test accuracy against evaluations.

use std::io;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::results::{Point, Results};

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

/// The median curve of one contestant.
struct Line {
    label: String,
    style: ShapeStyle,
    points: Vec<(f64, f64)>,
}

struct Panel {
    title: &'static str,
    lines: Vec<Line>,
    range: Range<f64>,
    ticks: usize,
    tick_label: fn(&f64) -> String,
}

impl Results {
    pub(super) fn plot(&self) -> io::Result<String> {
        let panels: Vec<Panel> = std::iter::once(self.loss_panel()).chain(self.accuracy_panel()).collect();
        let labels = self.labels().count() as u32;
        let size = (PANEL.0 * panels.len() as u32, PANEL.1.max(100 + labels * LINE_HEIGHT as u32));
        let mut svg = String::new();
        let mut draw = || {
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            root.fill(&WHITE)?;
            for (panel, area) in panels.iter().zip(root.split_evenly((1, panels.len()))) {
                panel.draw(&area, self.budget() as f64)?;
            }
            root.present()
        };
        draw().map_err(io::Error::other)?;
        Ok(svg)
    }

    fn budget(&self) -> usize {
        self.runs().iter().map(|run| run.last().evaluations).fold(1, usize::max)
    }

    fn loss_panel(&self) -> Panel {
        let losses = || {
            self.runs().iter().flat_map(|run| &run.points).map(|point| point.train_loss).filter(|loss| loss.is_finite())
        };
        let start = self
            .runs()
            .iter()
            .map(|run| run.points[0].train_loss)
            .filter(|loss| loss.is_finite())
            .fold(f64::MIN, f64::max);
        if losses().any(|loss| loss < 0.0) || start <= 0.0 {
            let lowest = losses().fold(0.0, f64::min);
            let range = lowest..start.max(lowest) + 0.1 * (start.max(lowest) - lowest) + f64::EPSILON;
            let lines = self.lines(|point| point.train_loss);
            return Panel { title: "Training loss", lines, range, ticks: 8, tick_label: |loss| format!("{loss:.3}") };
        }
        // An exact 0 sits on the floor, and what diverges leaves through the ceiling.
        let lines = self.lines(|point| point.train_loss.log10());
        let ceiling = (start.log10() + 0.3).ceil();
        let drawn = lines.iter().flat_map(|line| &line.points).map(|point| point.1).filter(|y| y.is_finite());
        let floor = drawn.fold(ceiling - 1.0, f64::min).floor().max(ceiling - 36.0);
        let ticks = ((ceiling - floor) as usize + 1).min(12);
        Panel {
            title: "Training loss",
            lines,
            range: floor..ceiling,
            ticks,
            tick_label: |power| format!("1e{:.0}", power + 0.0),
        }
    }

    fn accuracy_panel(&self) -> Option<Panel> {
        self.runs()[0].last().test_accuracy?;
        let lines = self.lines(|point| point.test_accuracy.map_or(f64::NAN, |accuracy| 100.0 * accuracy));
        // The axis is cut to where the runs end, which is where they differ.
        let best = lines
            .iter()
            .filter_map(|line| line.points.last())
            .map(|point| point.1)
            .filter(|y| y.is_finite())
            .fold(0.0, f64::max);
        let reach = (100.0 - best).clamp(5.0, 20.0);
        let range = (best - 2.0 * reach).floor().max(0.0)..(best + reach / 2.0).ceil().min(100.0);
        Some(Panel { title: "Test accuracy", lines, range, ticks: 8, tick_label: |percent| format!("{percent:.0}%") })
    }

    /// Adam's rates come first and in grey, so that the others are drawn over them.
    fn lines(&self, figure: fn(Point) -> f64) -> Vec<Line> {
        let (adams, others): (Vec<&str>, Vec<&str>) = self.labels().partition(|label| self.is_baseline(label));
        let adams = adams.into_iter().map(|label| match Some(label) == self.best_adam() {
            true => (label, BLACK.stroke_width(2)),
            false => (label, GREY.stroke_width(1)),
        });
        let others = others.into_iter().zip(COLOURS.iter().cycle().map(|colour| colour.stroke_width(3)));
        let line = |(label, style): (&str, ShapeStyle)| {
            let mut grid: Vec<usize> =
                self.runs_of(label).flat_map(|run| &run.points).map(|point| point.evaluations).collect();
            grid.sort_unstable();
            grid.dedup();
            let points =
                grid.into_iter().map(|at| (at as f64, self.median(label, |run| figure(run.after(at))))).collect();
            let note = if self.has_diverged(label) { " (diverged)" } else { "" };
            Line { label: format!("{label}{note}"), style, points }
        };
        adams.chain(others).map(line).collect()
    }
}

impl Panel {
    fn draw(&self, area: &Area, budget: f64) -> Drawn {
        let longest = self.lines.iter().map(|line| line.label.chars().count()).max().unwrap_or(0);
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 22))
            .margin(10)
            .margin_right((36 + 7 * longest as u32).min(PANEL.0 / 2))
            .x_label_area_size(44)
            .y_label_area_size(50)
            .build_cartesian_2d(0.0..budget, self.range.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 15))
            .x_desc("gradient evaluations")
            .x_labels(7.min(budget as usize + 1))
            .x_label_formatter(&|evaluations| format!("{evaluations:.0}"))
            .y_labels(self.ticks)
            .y_label_formatter(&self.tick_label)
            .draw()?;

        let inside = |&(x, y): &(f64, f64)| (x, y.clamp(self.range.start, self.range.end));
        let mut ends = Vec::new();
        for line in &self.lines {
            chart.draw_series(LineSeries::new(line.points.iter().map(inside), line.style))?;
            let (_, y) = inside(&line.points[line.points.len() - 1]);
            let (x, y) = chart.backend_coord(&(budget, y));
            ends.push((line, x - area.get_base_pixel().0, y));
        }

        // Each line is named at its end, so that no reader has to match colours.
        ends.sort_by_key(|&(_, _, y)| y);
        let bottom = chart.backend_coord(&(budget, self.range.start)).1;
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
