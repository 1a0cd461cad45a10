//! The real problems.

use std::cell::LazyCell;
use std::f64::consts::PI;

use burn::module::Lora;
use burn::nn::{EmbeddingConfig, Initializer};
use burn::optim::{AdamConfig, GradientsParams};
use burn::prelude::*;
use burn_vaflow::compare::Rows;

use crate::data::SMALL;
use crate::gated::{GatedResidual, Recurrent, WordModel};
use crate::held_out::{Denoiser, Mixer, Speller};
use crate::networks::{Convolutional, Transformer};
use crate::sources::Sources;
use crate::support::networks::Activation::{self, Relu, Tanh};
use crate::support::networks::{Factorisation, Mlp, Network};
use crate::support::problem::Problem;
use crate::support::set::{Data, Set};

/// A name, the evaluations and the batch size.
pub type Budget = (&'static str, usize, Option<usize>);

/// A problem whose data are not prepared yet.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub name: &'static str,
    pub evaluations: usize,
    pub batch_size: usize,
    pub has_weight_decay: bool,
    /// On each curve.
    pub points: usize,
    /// The peers' grids start this many powers of ten above their usual place, which only saves runs.
    pub grid_shift: i32,
    pub build: fn(Budget, &Sources, &Device) -> Problem,
}

impl Recipe {
    pub fn new(
        name: &'static str,
        evaluations: usize,
        batch_size: usize,
        build: fn(Budget, &Sources, &Device) -> Problem,
    ) -> Self {
        Self { name, evaluations, batch_size, has_weight_decay: false, points: 10, grid_shift: 0, build }
    }

    /// For a model that is slow to score, and takes low rates.
    pub fn large(self) -> Self {
        Self { points: 4, grid_shift: -1, ..self }
    }

    pub fn build(&self, sources: &Sources, device: &Device) -> Problem {
        (self.build)((self.name, self.evaluations, Some(self.batch_size)), sources, device)
    }
}

pub fn all() -> Vec<Recipe> {
    let recipes = [
        Recipe::new("mlp", 1200, 128, |budget, sources, device| {
            Problem::new(budget, sources.full_images(device), mlp(&[784, 256, 64, 10], Relu))
        }),
        Recipe::new("convolutional", 800, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Convolutional::new)
        }),
        Recipe::new("autoencoder", 2000, 64, |budget, sources, device| {
            Problem::new(budget, sources.reconstruction(device), mlp(&[SMALL, 96, 48, 12, 48, 96, SMALL], Tanh))
        }),
        Recipe::new("transformer", 800, 8, |budget, sources, device| {
            let Data { train, test } = sources.characters(24, device);
            let data = Data { train, test: test.take(0..600) };
            Problem::new(budget, data, |device| Transformer::new(24, 48, 2, device))
        }),
        Recipe::new("factorisation", 3000, 256, |budget, sources, device| {
            // From Burn's default, a spread of 1, Adam at 0.001 gets nowhere, and that one ratio would rule the mean.
            let table =
                |rows| EmbeddingConfig::new(rows, 12).with_initializer(Initializer::Normal { mean: 0.0, std: 0.1 });
            Problem::new(budget, sources.entries(2000, device), move |device| {
                Factorisation::new([2000, SMALL].map(table), device)
            })
        }),
        Recipe::new("regression", 4000, 32, |budget, sources, device| {
            Problem::new(budget, sources.brightness(device), mlp(&[SMALL / 2, 64, 64, 1], Relu))
        }),
        Recipe::new("long", 30_000, 32, narrow_classifier),
        Recipe { has_weight_decay: true, ..Recipe::new("long-decay", 30_000, 32, narrow_classifier) },
        Recipe::new("batch-4", 10_000, 4, narrow_classifier),
        Recipe::new("batch-1024", 500, 1024, |budget, sources, device| {
            Problem::new(budget, sources.small_images(device), mlp(&[SMALL, 96, 96, 10], Relu))
        }),
        Recipe::new("fine-tuning", 200, 16, |budget, sources, device| fine_tuning(budget, sources, device, |net| net)),
        Recipe::new("lora", 200, 16, |budget, sources, device| {
            fine_tuning(budget, sources, device, |net| net.apply_lora(Lora::new(8, 8.0)))
        }),
        Recipe::new("recurrent", 500, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Recurrent::new)
        }),
        Recipe::new("words", 2000, 64, |budget, sources, device| {
            Problem::new(budget, sources.words(device), WordModel::new)
        }),
        Recipe::new("residual", 1200, 64, |budget, sources, device| {
            let Data { train, test } = sources.inpainting(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, GatedResidual::new)
        }),
        Recipe::new("wide-transformer", 300, 8, |budget, sources, device| {
            let Data { train, test } = sources.characters(24, device);
            let data = Data { train, test: test.take(0..300) };
            Problem::new(budget, data, |device| Transformer::new(24, 384, 6, device))
        })
        .large(),
        // These three are set aside: the rule must not be tuned on them.
        Recipe::new("held-out-mixer", 800, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Mixer::new)
        }),
        Recipe::new("held-out-gru", 600, 32, |budget, sources, device| {
            Problem::new(budget, sources.characters(12, device), Speller::new)
        }),
        Recipe::new("held-out-denoiser", 800, 16, |budget, sources, device| {
            let Data { train, test } = sources.noisy_images(device);
            Problem::new(budget, Data { train, test: test.take(0..2000) }, Denoiser::new)
        }),
    ];
    #[cfg(feature = "pretrained")]
    let recipes = [&recipes[..], &crate::fine_tuning::recipes()].concat();
    recipes.to_vec()
}

fn mlp(units: &'static [usize], activation: Activation) -> impl Fn(&Device) -> Mlp {
    move |device| Mlp::new(units, activation, device)
}

fn narrow_classifier(budget: Budget, sources: &Sources, device: &Device) -> Problem {
    Problem::new(budget, sources.small_images(device), mlp(&[SMALL, 48, 48, 10], Relu))
}

/// A net that was trained on 50,000 images meets the other 10,000, faded.
fn fine_tuning(budget: Budget, sources: &Sources, device: &Device, adapt: fn(Mlp) -> Mlp) -> Problem {
    let Data { train, test } = sources.small_images(device);
    let earlier = train.clone().take(0..50_000).packed();
    let trained = LazyCell::new(move || pretrain(&earlier));
    let faded = Data { train: train.take(50_000..60_000), test }.map(|set| Set { x: set.x * 0.7 + 0.09, ..set });
    Problem::new(budget, faded, move |_| adapt(trained.clone()))
}

/// Adam with cosine decay, over the rows in their order.
fn pretrain(set: &Set) -> Mlp {
    const STEPS: usize = 3000;
    const BATCH_SIZE: usize = 100;

    let device = set.x.device();
    device.seed(0);
    let mut optimizer = AdamConfig::new().init();
    (0..STEPS).fold(Mlp::new(&[SMALL, 128, 128, 10], Relu, &device), |net, step| {
        let rows: Vec<usize> = (0..BATCH_SIZE).map(|row| (step * BATCH_SIZE + row) % set.rows()).collect();
        let rows = Rows::Batch(&rows);
        let grads = GradientsParams::from_grads(set.loss(net.forward(rows.of(&set.x)), rows).backward(), &net);
        optimizer.step(1.5e-3 * (1.0 + (PI * step as f64 / STEPS as f64).cos()), net, grads)
    })
}
