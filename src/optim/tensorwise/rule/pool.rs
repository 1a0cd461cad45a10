//! What a tensor learns from the rest of its model.

use super::step_size::StepSize;

/// A tensor's α is drawn down by at most this factor, so that one which has come to rest does not stop the others.
const STRONGEST_PULL: f64 = 4.0;

/// Sums over the tensors, each weighted by its number of elements.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pool {
    len: f64,
    log_alpha: f64,
    cosine: f64,
}

impl Pool {
    /// Takes in a tensor of `len` elements, if a probe has measured it.
    pub fn add(&mut self, len: usize, size: &StepSize) {
        if size.slope > 0.0 {
            let len = len as f64;
            self.len += len;
            self.log_alpha += len * size.alpha.ln();
            self.cosine += len * size.cosine;
        }
    }

    pub fn is_empty(self) -> bool {
        self.len == 0.0
    }

    pub fn cosine(self) -> f64 {
        self.cosine / self.len
    }

    /// An α above the model's geometric mean goes halfway there, on a logarithmic scale. A tensor that the others
    /// hardly bend, such as a bias or an output layer, measures too long a step.
    pub fn temper(self, alpha: f64) -> f64 {
        let excess = alpha / (self.log_alpha / self.len).exp();
        alpha / excess.sqrt().clamp(1.0, STRONGEST_PULL)
    }
}
