//! The field that a flow follows.

/// A vector field v(θ). Any closure `|theta: &[f64], v: &mut [f64]|` is one.
pub trait VectorField {
    /// Writes v(θ) into `v`, which is as long as `theta`.
    fn velocity(&mut self, theta: &[f64], v: &mut [f64]);

    /// The largest α for a step from `theta`, where the field is `v`. Unlimited by default.
    fn max_alpha(&mut self, theta: &[f64], v: &[f64]) -> f64 {
        let _ = (theta, v);
        f64::INFINITY
    }

    /// Decides whether a step may end at `candidate`, which it may first adjust, for instance to
    /// keep it within bounds. A refused step is tried again at half the length.
    /// Every step is admitted by default.
    fn admit(&mut self, candidate: &mut [f64]) -> bool {
        let _ = candidate;
        true
    }
}

impl<F: FnMut(&[f64], &mut [f64])> VectorField for F {
    fn velocity(&mut self, theta: &[f64], v: &mut [f64]) {
        self(theta, v);
    }
}
