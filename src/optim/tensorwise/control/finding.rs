//! What one probe found.

#[derive(Clone, Copy, Debug)]
pub struct Finding {
    /// −g·v
    pub slope: f64,
    /// |v·a| under approach B.
    pub curvature: f64,
    /// Whether the slope lessens along v.
    pub is_convex: bool,
    /// cos(v, u), for the momentum u before this step.
    pub cosine: f64,
    /// p
    pub power: f64,
    pub gg: f64,
    /// The probe's rms length.
    pub length: f64,
    /// The steps since the probe before.
    pub steps: f64,
}

/// What the running values make of a probe.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// The α at which the probe was made.
    pub alpha: f64,
    /// The α that the probes ask for.
    pub wanted: f64,
    /// c
    pub cosine: f64,
    /// A: the part of c that the whole model shares.
    pub agreement: f64,
}

/// The value that lies `share` of the way from `from` to `to`.
pub fn blend(from: f64, to: f64, share: f64) -> f64 {
    from + share * (to - from)
}
