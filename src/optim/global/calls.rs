//! What one call remembers of those before it, to notice calls that undo each other.

use super::line::first_radius;
use super::objective::Point;

#[derive(Clone, Copy, Debug)]
pub(super) struct Calls {
    /// The loss with which the first call began.
    pub first_loss: f64,
    /// The losses with which the last call began and ended.
    pub last_start: f64,
    pub last_end: f64,
    /// How many calls in a row began by undoing the one before.
    pub setbacks: u64,
    /// The longest move, for as long as the batch changes after a setback. The loss of one batch often falls without
    /// end as the weights grow, so it cannot check a radius that grows.
    pub largest_radius: Option<f64>,
}

impl Calls {
    /// A rise of this many times the last loss is a setback. A loop that trains well can double it at each new batch.
    const SETBACK: f64 = 4.0;
    /// After this many setbacks in a row, it is not a loss that the user has changed once.
    const MOST_SETBACKS: u64 = 5;

    pub(super) fn first(loss: f64) -> Self {
        Self { first_loss: loss, last_start: loss, last_end: loss, setbacks: 0, largest_radius: None }
    }

    /// Takes in the point at which a call starts, and gives whether its loss is the one with which the last call ended.
    pub(super) fn begin<M>(&mut self, start: &Point<M>) -> bool {
        let (gain, rise) = (self.last_start - self.last_end, start.loss - self.last_end);
        self.last_start = start.loss;
        if rise > (Self::SETBACK * self.last_end.abs()).max(0.1 * gain) {
            self.setbacks += 1;
            self.largest_radius.get_or_insert(first_radius(start.theta_norm));
        } else if (rise - gain).abs() < 1e-3 * gain {
            // So it goes if the weights are clamped between calls.
            self.setbacks += 1;
        } else {
            self.setbacks = 0;
        }
        // Two batches that are both fitted perfectly have the same loss too.
        if rise == 0.0 && start.loss != 0.0 {
            self.largest_radius = None;
        }
        rise == 0.0
    }

    /// Calls of one move each are a stochastic descent, which trains in spite of setbacks unless the loss shows otherwise.
    pub(super) fn undo_each_other(&self, moves_in_a_call: usize) -> bool {
        self.setbacks >= Self::MOST_SETBACKS && (moves_in_a_call > 1 || self.last_start > self.first_loss)
    }
}
