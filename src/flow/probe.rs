//! How far the probe goes.

/// The wanted ε, with bounds on the distance ε‖v‖.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Probe {
    pub wanted: f64,
    pub shortest: f64,
    pub longest: f64,
}

impl Probe {
    /// A probe shorter than this many rounding steps of θ measures rounding.
    const LEAST_ROUNDING_STEPS: f64 = 16.0;
    /// A probe longer than this share of 1 + rms θ is no longer local.
    const LARGEST_SHARE: f64 = 0.25;

    /// The paper's ε = α/M, bounded only where it would be meaningless. θ has `len` elements and
    /// is stored with the relative precision `resolution`.
    pub(crate) fn near(wanted: f64, rms_theta: f64, len: usize, resolution: f64) -> Self {
        let root_len = (len as f64).sqrt();
        Self {
            wanted: wanted.max(f64::MIN_POSITIVE),
            shortest: Self::LEAST_ROUNDING_STEPS * resolution * rms_theta * root_len,
            longest: Self::LARGEST_SHARE * (1.0 + rms_theta) * root_len,
        }
    }

    /// A probe that moves θ by `size`·(1 + rms θ) in rms, whatever α is.
    pub(crate) fn of_size(size: f64, rms_theta: f64, len: usize) -> Self {
        let distance = size * (1.0 + rms_theta) * (len as f64).sqrt();
        Self { wanted: 0.0, shortest: distance, longest: distance }
    }

    /// ε for a field of length `speed` > 0.
    pub(crate) fn epsilon(self, speed: f64) -> f64 {
        self.wanted.max(self.shortest / speed).min(self.longest / speed)
    }
}
