//! The data of the small problems: the digits, and sets generated from a seed.

use std::f64::consts::{PI, TAU};

use burn::prelude::*;
use burn_vaflow::problems::{Samples, Split};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::set::{Data, Loss, Set};

struct Random(StdRng);

impl Random {
    fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    fn uniform(&mut self) -> f64 {
        self.0.random_range(f64::MIN_POSITIVE..1.0)
    }

    fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> Vec<Vec<f64>> {
        (0..rows).map(|_| (0..columns).map(|_| self.normal()).collect()).collect()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Data {
    /// `rows` training rows and a quarter as many held out, each drawn by `sample`.
    fn generate(
        rows: usize,
        loss: Loss,
        device: &Device,
        mut sample: impl FnMut(&mut Random) -> (Vec<f64>, Vec<f64>),
    ) -> Self {
        let mut random = Random::new(0);
        let tensor = |rows: Vec<Vec<f64>>| {
            Tensor::from_data(TensorData::new(rows.concat(), [rows.len(), rows[0].len()]), device)
        };
        let [train, test] = [rows, rows / 4].map(|rows| {
            let (x, y) = (0..rows).map(|_| sample(&mut random)).unzip();
            Set { x: tensor(x), y: tensor(y), loss }
        });
        Self { train, test }
    }

    /// The digits, with pixels from 0 to `white`.
    pub fn digits(white: f64, device: &Device) -> Self {
        let set = |samples: &Samples| {
            let batch = samples.batch(device);
            Set { x: batch.features * white, y: batch.classes.float().unsqueeze_dim(1), loss: Loss::CrossEntropy }
        };
        let split = Split::digits();
        Self { train: set(&split.train), test: set(&split.test) }
    }

    /// The first `rows` training digits, as their own targets.
    pub fn images(rows: usize, device: &Device) -> Self {
        let Self { train, test } = Self::digits(1.0, device);
        let [train, test] = [train.x.slice(0..rows), test.x].map(|x| Set { y: x.clone(), x, loss: Loss::SquaredError });
        Self { train, test }
    }

    /// Two periods of a sine.
    pub fn sine(device: &Device) -> Self {
        Self::generate(128, Loss::SquaredError, device, |random| {
            let x = 2.0 * random.uniform() - 1.0;
            (vec![x], vec![(TAU * x).sin()])
        })
    }

    /// A smooth function of five features out of eight, with noise of variance 0.09.
    pub fn noisy(device: &Device) -> Self {
        Self::generate(2000, Loss::SquaredError, device, |random| {
            let x: Vec<f64> = (0..8).map(|_| random.uniform()).collect();
            let y = 2.0 * (PI * x[0] * x[1]).sin() + 4.0 * (x[2] - 0.5).powi(2) + 2.0 * x[3] + x[4] - 3.0;
            (x.iter().map(|x| 2.0 * x - 1.0).collect(), vec![y + 0.3 * random.normal()])
        })
    }

    /// Twenty correlated features, off centre, whose scales span three decades.
    pub fn logistic(device: &Device) -> Self {
        let weights = Random::new(1).matrix(1, 20).remove(0);
        Self::generate(1000, Loss::CrossEntropy, device, |random| {
            let common = 0.7 * random.normal();
            let z: Vec<f64> = (0..20).map(|_| random.normal() + common).collect();
            let class = random.uniform() < 1.0 / (1.0 + (-dot(&z, &weights)).exp());
            (
                z.iter().zip(0..).map(|(z, i)| (z + 0.5) * 10f64.powf(3.0 * f64::from(i) / 19.0 - 1.5)).collect(),
                vec![class.into()],
            )
        })
    }

    /// Noisy entries of a matrix of rank 4.
    pub fn ratings(sizes: [usize; 2], device: &Device) -> Self {
        let mut random = Random::new(1);
        let [left, right] = sizes.map(|size| random.matrix(size, 4));
        Self::generate(8000, Loss::SquaredError, device, |random| {
            let [i, j] = sizes.map(|size| random.below(size));
            (vec![i as f64, j as f64], vec![dot(&left[i], &right[j]) / 2.0 + 0.1 * random.normal()])
        })
    }

    /// Random sequences, to be sorted.
    pub fn sorting(vocabulary: usize, length: usize, device: &Device) -> Self {
        Self::generate(2000, Loss::CrossEntropy, device, |random| {
            let tokens: Vec<f64> = (0..length).map(|_| random.below(vocabulary) as f64).collect();
            let mut sorted = tokens.clone();
            sorted.sort_by(f64::total_cmp);
            (tokens, sorted)
        })
    }

    /// Three interleaved spirals.
    pub fn spirals(device: &Device) -> Self {
        Self::generate(300, Loss::CrossEntropy, device, |random| {
            let (arm, radius) = (random.below(3) as f64, 0.2 + 1.8 * random.uniform());
            let angle = 4.0 * radius + TAU * arm / 3.0 + 0.2 * random.normal();
            (vec![radius * angle.cos(), radius * angle.sin()], vec![arm])
        })
    }

    /// Each of eight classes is a union of six cells around random centres in twelve dimensions.
    pub fn cells(device: &Device) -> Self {
        let centres = Random::new(1).matrix(48, 12);
        Self::generate(3000, Loss::CrossEntropy, device, |random| {
            let x = random.matrix(1, 12).remove(0);
            let nearest = (0..48).max_by(|&a, &b| dot(&x, &centres[a]).total_cmp(&dot(&x, &centres[b]))).unwrap_or(0);
            (x, vec![(nearest % 8) as f64])
        })
    }
}
