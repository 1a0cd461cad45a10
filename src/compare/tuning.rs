//! The search for a peer's best rate.

use burn::optim::LearningRate;

use super::error::RaceError;

/// The outcome of [`Race::tune`](super::Race::tune).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The rate with the lowest loss. The grid has a rate on either side of it.
    pub best: LearningRate,
    /// Each rate that was tried, in rising order, with its final loss. NaN counts as infinite.
    pub grid: Vec<(LearningRate, f64)>,
}

/// The places on the grid of 1e-8 and 1e4.
const ENDS: [i32; 2] = [-24, 12];
/// The place of 0.005.
const START: i32 = -7;

/// 1, 2, 5, 10 and so on, with 1 at place 0. Parsing gives the numbers that print shortest.
fn rate(place: i32) -> LearningRate {
    let digit = [1, 2, 5][place.rem_euclid(3) as usize];
    format!("{digit}e{}", place.div_euclid(3)).parse().expect("this is a number")
}

/// Widens a grid of three rates until the best lies inside it.
pub(super) fn search(mut loss: impl FnMut(LearningRate) -> Result<f64, RaceError>) -> Result<Tuning, RaceError> {
    let mut trial = |place: i32| {
        let loss = loss(rate(place))?;
        Ok((rate(place), if loss.is_nan() { f64::INFINITY } else { loss }))
    };
    let (mut lowest, mut highest) = (START - 1, START + 1);
    let mut grid = (lowest..=highest).map(&mut trial).collect::<Result<Vec<_>, RaceError>>()?;
    loop {
        let inner = grid[1..grid.len() - 1].iter().copied();
        let (best, least) = inner.min_by(|a, b| a.1.total_cmp(&b.1)).expect("the grid has three rates");
        let (first, last) = (grid[0].1, grid[grid.len() - 1].1);
        if least.is_finite() && least <= first && least <= last {
            return Ok(Tuning { best, grid });
        }
        if first <= last && lowest > ENDS[0] {
            lowest -= 1;
            grid.insert(0, trial(lowest)?);
        } else if last < first && highest < ENDS[1] {
            highest += 1;
            grid.push(trial(highest)?);
        } else {
            return Err(RaceError::NoBestRate { edge: rate(if first <= last { lowest } else { highest }) });
        }
    }
}
