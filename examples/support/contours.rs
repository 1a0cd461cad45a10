//! Contour lines of a two-dimensional polynomial.

use std::ops::Range;

use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::problems::Polynomial;
use plotters::style::BLACK;

use crate::chart::Series;

const CELLS: usize = 90;

/// The lines on which `function` takes each of `levels`.
pub fn contours(function: Polynomial, x: &Range<f64>, y: &Range<f64>, levels: &[f64], device: &Device) -> Vec<Series> {
    let axis = |range: &Range<f64>| -> Vec<f64> {
        (0..=CELLS).map(|i| range.start + (range.end - range.start) * i as f64 / CELLS as f64).collect()
    };
    let (xs, ys) = (axis(x), axis(y));
    let grid: Vec<f64> = ys.iter().flat_map(|&y| xs.iter().flat_map(move |&x| [x, y])).collect();
    let grid = Tensor::from_data(TensorData::new(grid, [xs.len() * ys.len(), 2]), (device, DType::F64));
    let values: Vec<f64> = function.values(grid).into_data().iter().collect();

    let (width, height) = (xs[1] - xs[0], ys[1] - ys[0]);
    let tracer = contour::ContourBuilder::new(xs.len(), ys.len(), true)
        .x_origin(x.start - width / 2.0)
        .y_origin(y.start - height / 2.0)
        .x_step(width)
        .y_step(height);
    let lines = tracer.lines(&values, levels).expect("the grid has the stated size");
    let rings = lines.iter().flat_map(|line| line.geometry());
    // The tracer closes its rings along the edge of the grid, which is no contour.
    let mut series = Vec::new();
    for ring in rings {
        let points: Vec<(f64, f64)> = ring.coords().map(|point| (point.x, point.y)).collect();
        let is_outside = |point: &(f64, f64)| {
            (point.0 - x.start).min(x.end - point.0) < -width / 4.0
                || (point.1 - y.start).min(y.end - point.1) < -height / 4.0
        };
        series.extend(
            points.split(is_outside).filter(|part| part.len() > 1).map(|part| Series::faint(BLACK, part.to_vec())),
        );
    }
    series
}
