//! What gives the probes of all tensors one length.
//!
//! Each tensor feels the probes of the others. A plain loop shows one tensor at a time, so there each goes by its own
//! figures.

/// Values of one tensor, or of all that a probe has measured.
#[derive(Clone, Copy, Debug)]
pub struct Means {
    /// The number of elements, which is the weight in the mean.
    pub len: f64,
    pub log_rate: f64,
    /// The largest rms θ.
    pub largest_rms: f64,
}

impl Means {
    pub fn of(tensors: &[Self]) -> Option<Self> {
        let sum = |term: fn(&Self) -> f64| tensors.iter().map(term).sum::<f64>();
        let len = sum(|x| x.len);
        (len > 0.0).then(|| Self {
            len,
            log_rate: sum(|x| x.len * x.log_rate) / len,
            largest_rms: tensors.iter().map(|x| x.largest_rms).fold(0.0, f64::max),
        })
    }
}
