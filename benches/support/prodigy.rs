//! Prodigy (Mishchenko and Defazio 2023, arXiv 2306.06101), in its Adam form, with the defaults of its authors' package.

use burn::prelude::*;

pub const RATE: f64 = 1.0;
const BETA_1: f64 = 0.9;
const BETA_2: f64 = 0.999;
const EPSILON: f64 = 1e-8;
const FIRST_DISTANCE: f64 = 1e-6;

/// Adam whose rate is d, a growing lower bound on the distance from the start to the solution.
pub struct Prodigy {
    weight_decay: f64,
    start: Tensor<1>,
    d: f64,
    m: Tensor<1>,
    v: Tensor<1>,
    r: f64,
    s: Tensor<1>,
}

impl Prodigy {
    pub fn new(start: Tensor<1>, weight_decay: f64) -> Self {
        let zeros = start.zeros_like();
        Self { weight_decay, start, d: FIRST_DISTANCE, m: zeros.clone(), v: zeros.clone(), r: 0.0, s: zeros }
    }

    /// The next weights. `gamma` is the schedule, which starts at 1.
    pub fn step(&mut self, gamma: f64, x: Tensor<1>, g: Tensor<1>) -> Tensor<1> {
        let (d, beta_3) = (self.d, BETA_2.sqrt());
        self.m = self.m.clone() * BETA_1 + g.clone() * ((1.0 - BETA_1) * d);
        self.v = self.v.clone() * BETA_2 + g.clone().square() * ((1.0 - BETA_2) * d * d);

        // Only the ratio of r and s counts, so a factor that they share keeps s clear of underflow.
        let weight = gamma * d * d / FIRST_DISTANCE;
        let progress: f64 = (g.clone() * (self.start.clone() - x.clone())).sum().into_scalar();
        self.r = beta_3 * self.r + weight * progress;
        self.s = self.s.clone() * beta_3 + g * weight;
        self.d = d.max(self.r / self.s.clone().abs().sum().into_scalar::<f64>());

        // The paper has the old d beside ε, and the package the new one.
        let adam = self.m.clone() / (self.v.clone().sqrt() + self.d * EPSILON);
        x * (1.0 - gamma * d * self.weight_decay) - adam * (gamma * d)
    }
}
