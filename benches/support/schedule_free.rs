//! Schedule-Free AdamW (Defazio et al. 2024, arXiv 2405.15682, algorithm 1), with the defaults of its authors' package.

use burn::prelude::*;

pub const RATE: f64 = 0.0025;
const BETA_1: f64 = 0.9;
const BETA_2: f64 = 0.999;
const EPSILON: f64 = 1e-8;

/// Gradients are taken at y, which lies between the iterate z and its mean x.
pub struct ScheduleFree {
    weight_decay: f64,
    steps: i32,
    z: Tensor<1>,
    x: Tensor<1>,
    v: Tensor<1>,
}

impl ScheduleFree {
    pub fn new(start: Tensor<1>, weight_decay: f64) -> Self {
        Self { weight_decay, steps: 0, v: start.zeros_like(), z: start.clone(), x: start }
    }

    /// The next y. Without a warm-up the rate is constant, so all iterates weigh the same in x.
    pub fn step(&mut self, rate: f64, y: Tensor<1>, g: Tensor<1>) -> Tensor<1> {
        self.steps += 1;
        self.v = self.v.clone() * BETA_2 + g.clone().square() * (1.0 - BETA_2);
        let root = (self.v.clone() / (1.0 - BETA_2.powi(self.steps))).sqrt() + EPSILON;
        self.z = self.z.clone() - (g / root + y * self.weight_decay) * rate;
        let c = f64::from(self.steps).recip();
        self.x = self.x.clone() * (1.0 - c) + self.z.clone() * c;
        self.z.clone() * (1.0 - BETA_1) + self.x.clone() * BETA_1
    }

    /// The weights to evaluate.
    pub fn x(&self) -> Tensor<1> {
        self.x.clone()
    }
}
