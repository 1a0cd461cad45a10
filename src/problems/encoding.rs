//! From a column to the network's inputs. Everything is learnt from the training rows alone.

use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The most categories of one column that get an input.
const MOST_CATEGORIES: usize = 100;

fn training<'a, T>(cells: &'a [T], is_test: &'a [bool]) -> impl Iterator<Item = &'a T> {
    cells.iter().zip(is_test).filter_map(|(cell, is_test)| (!is_test).then_some(cell))
}

/// The numbers at mean 0 and variance 1. A missing one becomes the mean.
pub(super) fn standardise(cells: &[Option<f64>], is_test: &[bool]) -> Vec<f32> {
    /// Keeps a wild test value within `f32`.
    const MOST_DEVIATIONS: f64 = 1e6;

    let train: Vec<f64> = training(cells, is_test).flatten().copied().collect();
    if train.iter().all(|&value| value == train[0]) {
        return vec![0.0; cells.len()];
    }
    // Working in units of the largest value keeps the squares from overflowing.
    let unit = train.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let mean = train.iter().map(|value| value / unit).sum::<f64>() / train.len() as f64;
    let variance = train.iter().map(|value| (value / unit - mean).powi(2)).sum::<f64>() / train.len() as f64;
    let score = |value: f64| ((value / unit - mean) / variance.sqrt()).clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS) as f32;
    cells.iter().map(|cell| cell.map_or(0.0, score)).collect()
}

/// The categories that get an input, the most common first. "Missing" is one of them.
pub(super) fn common_categories(cells: &[Option<usize>], is_test: &[bool]) -> Vec<Option<usize>> {
    let mut sizes: BTreeMap<Option<usize>, usize> = BTreeMap::new();
    training(cells, is_test).for_each(|&category| *sizes.entry(category).or_default() += 1);
    let mut categories: Vec<Option<usize>> = sizes.keys().copied().collect();
    categories.sort_by_key(|category| Reverse(sizes[category]));
    categories.truncate(MOST_CATEGORIES);
    categories
}

/// 1 in the rows of `category`, and otherwise 0.
pub(super) fn indicator(cells: &[Option<usize>], category: Option<usize>) -> Vec<f32> {
    cells.iter().map(|&cell| f32::from(cell == category)).collect()
}
