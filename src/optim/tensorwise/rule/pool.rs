//! What a tensor learns from the rest of its model.

use super::constants::SHRINK;
use super::step_size::StepSize;

/// Sums over the tensors, each weighted by its number of elements.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pool {
    len: f64,
    log_alpha: f64,
    cosine: f64,
    /// g·g, which has no weights.
    squared_norm: f64,
    /// The largest rms θ.
    largest_size: f64,
}

impl Pool {
    /// Takes in a tensor of `len` elements, if a probe has measured it.
    pub fn add(&mut self, len: usize, size: &StepSize) {
        if size.slope > 0.0 {
            let len = len as f64;
            self.len += len;
            self.log_alpha += len * size.alpha.ln();
            self.cosine += len * size.cosine;
            self.squared_norm += size.trust.drift.squared_norm;
            self.largest_size = self.largest_size.max(size.size);
        }
    }

    pub fn is_empty(self) -> bool {
        self.len == 0.0
    }

    pub fn cosine(self) -> f64 {
        self.cosine / self.len
    }

    pub fn squared_norm(self) -> f64 {
        self.squared_norm
    }

    pub fn largest_size(self) -> f64 {
        self.largest_size
    }

    /// An α above the model's geometric mean goes halfway there, on a logarithmic scale. A tensor that the others
    /// hardly bend, such as a bias or an output layer, measures too long a step. The pull is bounded, so that a tensor
    /// that has come to rest does not stop the others.
    pub fn temper(self, alpha: f64) -> f64 {
        let excess = alpha / (self.log_alpha / self.len).exp();
        alpha / excess.sqrt().clamp(1.0, SHRINK)
    }
}
