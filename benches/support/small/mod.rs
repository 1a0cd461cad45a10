//! The small problems: the quick regression set, and the networks of the L-BFGS benchmark.

mod data;
mod networks;

use burn::nn::EmbeddingConfig;
use burn::prelude::*;
use networks::{Convolutional, Recurrent, Residual, Transformer};

use crate::support::networks::Activation::{Relu, Silu, Tanh};
use crate::support::networks::{Factorisation, Mlp};
use crate::support::problem::Problem;
use crate::support::set::Data;

/// Every problem.
pub fn all(device: &Device) -> Vec<Problem> {
    let mlp = |units: &'static [usize], activation| move |device: &Device| Mlp::new(units, activation, device);
    let digits = || Data::digits(1.0, device);
    vec![
        Problem::new(("digits", 300, None), digits(), mlp(&[64, 30, 10], Tanh)),
        Problem::new(("digits-unscaled", 300, None), Data::digits(16.0, device), mlp(&[64, 30, 10], Tanh)),
        Problem::new(("smooth-regression", 1000, None), Data::sine(device), mlp(&[1, 32, 32, 1], Tanh)),
        Problem::new(("logistic", 600, None), Data::logistic(device), mlp(&[20, 2], Tanh)),
        Problem::new(("autoencoder-full", 600, None), Data::images(300, device), mlp(&[64, 32, 8, 32, 64], Tanh)),
        Problem::new(("deep-relu", 1000, Some(32)), digits(), mlp(&[64, 48, 48, 48, 48, 10], Relu)),
        Problem::new(("convolutional", 500, Some(32)), digits(), Convolutional::new),
        Problem::new(("noisy-regression", 1500, Some(32)), Data::noisy(device), mlp(&[8, 32, 32, 1], Relu)),
        Problem::new(("autoencoder-mini", 1500, Some(64)), Data::images(1437, device), mlp(&[64, 32, 8, 32, 64], Tanh)),
        Problem::new(("embeddings", 2000, Some(64)), Data::ratings([200, 150], device), |device| {
            Factorisation::new([200, 150].map(|size| EmbeddingConfig::new(size, 8)), device)
        }),
        Problem::new(("transformer", 600, Some(16)), Data::sorting(8, 8, device), |device| {
            Transformer::new(8, 8, device)
        }),
        Problem::new(("spirals", 600, None), Data::spirals(device), mlp(&[2, 32, 32, 3], Silu)),
        Problem::new(("residual", 800, Some(32)), Data::cells(device), |device| Residual::new([12, 32, 8], device)),
        Problem::new(("recurrent", 500, Some(32)), digits(), Recurrent::new),
    ]
}
