//! Seeded tensors and networks.

use std::f32::consts::TAU;

use burn::module::Param;
use burn::nn::Linear;
use burn::prelude::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::networks::{Activation, Mlp};
use crate::support::set::matrix;

pub struct Random {
    pub rng: StdRng,
    pub device: Device,
    /// The factor on the first weights of a network.
    pub start_scale: f32,
}

impl Random {
    pub fn new(seed: u64, device: &Device) -> Self {
        Self { rng: StdRng::seed_from_u64(seed), device: device.clone(), start_scale: 1.0 }
    }

    /// From −`bound` to `bound`.
    pub fn uniform(&mut self, bound: f32) -> f32 {
        self.rng.random_range(-bound..bound)
    }

    /// From N(0, 1), by Box and Muller's method.
    pub fn normal(&mut self) -> f32 {
        (-2.0 * (1.0 - self.rng.random::<f32>()).ln()).sqrt() * (TAU * self.rng.random::<f32>()).cos()
    }

    pub fn normals(&mut self, [rows, columns]: [usize; 2]) -> Tensor<2> {
        matrix((0..rows * columns).map(|_| self.normal()).collect(), columns, &self.device)
    }

    /// `count` indices below `len`, drawn with replacement.
    pub fn rows(&mut self, count: usize, len: usize) -> Vec<usize> {
        (0..count).map(|_| self.rng.random_range(0..len)).collect()
    }

    /// With the spread that Burn's `Linear` starts from.
    pub fn mlp(&mut self, units: &[usize], activation: Activation) -> Mlp {
        let layers = units.windows(2).map(|pair| {
            let bound = (pair[0] as f32).sqrt().recip() * self.start_scale;
            let mut draw =
                |rows: usize| matrix((0..rows * pair[1]).map(|_| self.uniform(bound)).collect(), pair[1], &self.device);
            let (weight, bias) = (draw(pair[0]), draw(1).squeeze_dim::<1>(0).detach());
            Linear { weight: Param::from_tensor(weight), bias: Some(Param::from_tensor(bias)) }
        });
        Mlp::from_layers(layers.collect(), activation)
    }
}
