//! What a tensor learns from the rest of its model.

use crate::optim::tensorwise::constants::SHRINK;

/// Values of one tensor, or of all that a probe has measured.
#[derive(Clone, Copy, Debug)]
pub struct Means {
    /// The number of elements, which is the weight in each mean.
    pub len: f64,
    pub log_alpha: f64,
    /// c
    pub cosine: f64,
    /// The sum of g·g.
    pub gg: f64,
    /// The largest rms θ.
    pub largest_rms: f64,
}

impl Means {
    pub fn of(tensors: &[Self]) -> Option<Self> {
        let sum = |term: fn(&Self) -> f64| tensors.iter().map(term).sum::<f64>();
        let len = sum(|x| x.len);
        (len > 0.0).then(|| Self {
            len,
            log_alpha: sum(|x| x.len * x.log_alpha) / len,
            cosine: sum(|x| x.len * x.cosine) / len,
            gg: sum(|x| x.gg),
            largest_rms: tensors.iter().map(|x| x.largest_rms).fold(0.0, f64::max),
        })
    }

    /// α′: an α above the model's geometric mean goes halfway there, on a logarithmic scale. A tensor that the others
    /// give little curvature, such as a bias or an output layer, measures too long a step. The pull is bounded, so that
    /// a tensor that has come to rest does not stop the others.
    pub fn pull(self, alpha: f64) -> f64 {
        alpha / (alpha / self.log_alpha.exp()).sqrt().clamp(1.0, SHRINK)
    }
}
