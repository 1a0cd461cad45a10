//! What the probes have measured along v.

use crate::optim::tensorwise::constants::PROBE_MEMORY;

/// What one probe found.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    /// −g·v
    pub slope: f64,
    /// |v·a| under approach B.
    pub curvature: f64,
    /// Whether the slope lessens along v.
    pub is_convex: bool,
    /// p
    pub power: f64,
    pub gg: f64,
    /// The steps since the probe before, and the mean of cos(v, u) over them.
    pub steps: f64,
    pub cosine: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// s
    pub slope: f64,
    /// b
    pub curvature: f64,
    /// b with each term's sign, which is positive where the loss is convex.
    pub signed_curvature: f64,
    /// c
    pub cosine: f64,
    /// p at the last probe.
    pub power: f64,
}

impl Estimate {
    pub fn update(&mut self, probe: &Finding) {
        self.cosine = PROBE_MEMORY * self.cosine + (1.0 - PROBE_MEMORY) * probe.cosine;
        // Slopes from when the gradient was larger would keep α too large, so they fade at least as fast.
        // Nor may one huge curvature hold α down while the gradients show that the steps fall short.
        let keep = PROBE_MEMORY.min(probe.power / self.power).min(1.0 - self.cosine.max(0.0).powi(2));
        let sign = if probe.is_convex { 1.0 } else { -1.0 };
        self.slope = keep * self.slope + probe.slope;
        self.curvature = keep * self.curvature + probe.curvature;
        self.signed_curvature = keep * self.signed_curvature + sign * probe.curvature;
        self.power = probe.power;
    }
}
