//! The data of the problems that are made up, because they need a known answer or a given scale.

use burn::prelude::*;

use crate::data::entries;
use crate::support::networks::Activation::Tanh;
use crate::support::networks::Network;
use crate::support::set::{Data, Loss, Set};
use crate::support::situations::random::Random;

pub const FEATURES: usize = 12;
const TRAIN_ROWS: usize = 20_000;
const ROWS: usize = TRAIN_ROWS + 4000;

/// The outputs of a small network, with a mean of 0 and a spread of 1, and no noise.
pub fn taught(device: &Device) -> Data {
    let mut random = Random { start_scale: 2.0, ..Random::new(0, device) };
    let x = random.normals([ROWS, FEATURES]);
    let y = random.mlp(&[FEATURES, 6, 1], Tanh).forward(x.clone()).detach();
    let centred = y.clone() - y.mean_dim(0);
    let all = Set { x, y: centred.clone() / centred.square().mean_dim(0).sqrt(), loss: Loss::SquaredError };
    Data { train: all.clone().take(0..TRAIN_ROWS), test: all.take(TRAIN_ROWS..ROWS) }
}

/// Prices around 5,000, whose logarithm is such an output, with noise of 5%.
pub fn prices(device: &Device) -> Data {
    taught(device).map(|Set { x, y, loss }| {
        let noise = Random::new(y.dims()[0] as u64, device).normals(y.dims());
        Set { x, y: (y * 0.5 + noise * 0.05).exp() * 5000.0, loss }
    })
}

/// The entries of a matrix of exactly this rank, with a spread of about 1.
pub fn low_rank([rows, columns]: [usize; 2], rank: usize, device: &Device) -> Data {
    let mut random = Random::new(0, device);
    let product = random.normals([rows, rank]).matmul(random.normals([rank, columns])) / (rank as f64).sqrt();
    entries(&product.into_data().iter().collect::<Vec<f32>>(), columns, device)
}
