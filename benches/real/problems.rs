//! The real problems.

use std::cell::LazyCell;
use std::f64::consts::PI;

use burn::module::Lora;
use burn::nn::{EmbeddingConfig, Initializer};
use burn::optim::{AdamConfig, GradientsParams, LearningRate};
use burn::prelude::*;
use burn_vaflow::compare::Rows;

use crate::data::{ALPHABET, SMALL, TOKENS};
use crate::gated::{GatedResidual, Recurrent, WordModel};
use crate::held_out::{Dilated, Experts, ResNet};
use crate::mixing::{Denoiser, Mixer, Speller};
use crate::networks::{Convolutional, Transformer};
use crate::problem::{Budget, Problem};
use crate::roles::Decay;
use crate::sources::Sources;
use crate::support::networks::Activation::{self, Relu, Tanh};
use crate::support::networks::{Factorisation, Mlp, Network};
use crate::support::set::{Data, Set};
use crate::synthetic;

/// A problem whose data are not prepared yet.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub name: &'static str,
    pub budget: Budget,
    pub decay: Decay,
    /// Not if it repeats another, or if its least loss is 0, so that a ratio of losses can be of any size.
    pub is_in_means: bool,
    /// Where the searches for Adam's and Muon's rates start, which only saves runs.
    pub first_rates: [LearningRate; 2],
    pub build: fn(Budget, &Sources, &Device) -> Problem,
}

impl Recipe {
    pub fn new(
        name: &'static str,
        evaluations: usize,
        batch_size: usize,
        build: fn(Budget, &Sources, &Device) -> Problem,
    ) -> Self {
        let budget = Budget { evaluations, batch_size, points: 10 };
        Self { name, budget, decay: Decay::Off, is_in_means: true, first_rates: [0.01; 2], build }
    }

    /// For a model that is slow to score.
    pub fn large(self) -> Self {
        Self { budget: Budget { points: 4, ..self.budget }, ..self }
    }

    pub fn near(self, adam: LearningRate, muon: LearningRate) -> Self {
        Self { first_rates: [adam, muon], ..self }
    }

    fn apart(self) -> Self {
        Self { is_in_means: false, ..self }
    }

    pub fn build(&self, sources: &Sources, device: &Device) -> Problem {
        (self.build)(self.budget, sources, device)
    }
}

pub fn all() -> Vec<Recipe> {
    let recipes = [
        Recipe::new("mlp", 1200, 128, |budget, sources, device| {
            Problem::new(budget, sources.full_images(device), classifier)
        })
        .near(0.01, 0.005),
        Recipe::new("convolutional", 800, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Convolutional::new)
        }),
        Recipe::new("autoencoder", 2000, 64, |budget, sources, device| {
            Problem::new(budget, sources.reconstruction(device), mlp(&[SMALL, 96, 48, 12, 48, 96, SMALL], Tanh))
        })
        .near(0.01, 0.005),
        Recipe::new("transformer", 800, 8, |budget, sources, device| {
            Problem::new(budget, text(600, sources, device), narrow_transformer)
        })
        .near(0.01, 0.02),
        Recipe::new("factorisation", 3000, 256, |budget, sources, device| {
            Problem::new(budget, sources.entries(2000, device), factors([2000, SMALL], 12))
        })
        .near(0.02, 0.02),
        Recipe::new("regression", 4000, 32, |budget, sources, device| {
            Problem::new(budget, sources.brightness(device), mlp(&[SMALL / 2, 64, 64, 1], Relu))
        })
        .near(0.01, 0.1),
        Recipe::new("long", 30_000, 32, narrow_classifier).near(0.005, 0.001),
        Recipe { decay: Decay::On, ..Recipe::new("long-decay", 30_000, 32, narrow_classifier).near(0.005, 0.002) },
        Recipe::new("batch-4", 10_000, 4, narrow_classifier).near(0.002, 0.002),
        Recipe::new("batch-1024", 500, 1024, |budget, sources, device| {
            Problem::new(budget, sources.small_images(device), mlp(&[SMALL, 96, 96, 10], Relu))
        })
        .near(0.02, 0.01),
        Recipe::new("fine-tuning", 200, 16, |budget, sources, device| fine_tuning(budget, sources, device, |net| net))
            .near(0.001, 0.005),
        Recipe::new("lora", 200, 16, |budget, sources, device| {
            fine_tuning(budget, sources, device, |net| net.apply_lora(Lora::new(8, 8.0)))
        })
        .near(0.005, 0.005),
        Recipe::new("recurrent", 500, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Recurrent::new)
        })
        .near(0.05, 0.02),
        Recipe::new("words", 2000, 64, |budget, sources, device| {
            Problem::new(budget, sources.words(device), WordModel::new)
        }),
        Recipe::new("residual", 1200, 64, |budget, sources, device| {
            let Data { train, test } = sources.inpainting(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, GatedResidual::new)
        }),
        Recipe::new("wide-transformer", 300, 8, |budget, sources, device| {
            Problem::new(budget, text(300, sources, device), wide_transformer)
        })
        .large()
        .near(0.001, 0.005),
        Recipe::new("token-transformer", 300, 16, |budget, sources, device| {
            let Data { train, test } = sources.tokens(32, device);
            let data = Data { train, test: test.take(0..200) };
            Problem::new(budget, data, |device| Transformer::new(TOKENS, 32, 384, 6, device))
        })
        .large()
        .near(0.002, 0.005),
        Recipe::new("mixer", 800, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Mixer::new)
        })
        .near(0.01, 0.02),
        Recipe::new("gru", 600, 32, |budget, sources, device| {
            Problem::new(budget, sources.characters(12, device), Speller::new)
        })
        .near(0.02, 0.02),
        Recipe::new("denoiser", 800, 16, |budget, sources, device| {
            let Data { train, test } = sources.noisy_images(device);
            Problem::new(budget, Data { train, test: test.take(0..2000) }, Denoiser::new)
        }),
        Recipe::new("deep-autoencoder", 3000, 64, |budget, sources, device| {
            Problem::new(budget, sources.reconstruction(device), mlp(&[SMALL, 64, 32, 8, 32, 64, SMALL], Tanh))
        })
        .near(0.005, 0.01),
        Recipe::new("prices", 3000, 32, |budget, _, device| {
            Problem::new(budget, synthetic::prices(device), mlp(&[synthetic::FEATURES, 64, 64, 1], Relu))
        })
        .near(0.05, 0.1),
        Recipe::new("exact-teacher", 3000, 32, |budget, _, device| {
            Problem::new(budget, synthetic::taught(device), mlp(&[synthetic::FEATURES, 48, 48, 1], Tanh))
        })
        .apart(),
        Recipe::new("exact-factors", 3000, 128, |budget, _, device| {
            Problem::new(budget, synthetic::low_rank([300, 200], 6, device), factors([300, 200], 10))
        })
        .apart(),
        // These three are set aside: the rule must not be tuned on them.
        Recipe::new("held-out-experts", 800, 64, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..4000) }, Experts::new)
        }),
        Recipe::new("held-out-resnet", 600, 32, |budget, sources, device| {
            let Data { train, test } = sources.small_images(device);
            Problem::new(budget, Data { train, test: test.take(0..2000) }, ResNet::new)
        }),
        Recipe::new("held-out-dilated", 800, 16, |budget, sources, device| {
            Problem::new(budget, text(600, sources, device), Dilated::new)
        }),
    ];
    #[cfg(feature = "flex")]
    let recipes = [&recipes[..], &in_bf16()].concat();
    #[cfg(feature = "pretrained")]
    let recipes = [&recipes[..], &crate::fine_tuning::recipes()].concat();
    recipes.to_vec()
}

#[cfg(feature = "flex")]
fn in_bf16() -> [Recipe; 3] {
    use crate::half::InBf16;
    let recipes = [
        Recipe::new("bf16-mlp", 1200, 128, |budget, sources, device| {
            Problem::new(budget, sources.full_images(device), |device| InBf16::new(classifier(device)))
        })
        .near(0.01, 0.005),
        Recipe::new("bf16-transformer", 800, 8, |budget, sources, device| {
            Problem::new(budget, text(600, sources, device), |device| InBf16::new(narrow_transformer(device)))
        })
        .near(0.01, 0.02),
        Recipe::new("bf16-wide-transformer", 300, 8, |budget, sources, device| {
            Problem::new(budget, text(300, sources, device), |device| InBf16::new(wide_transformer(device)))
        })
        .large()
        .near(0.001, 0.005),
    ];
    recipes.map(Recipe::apart)
}

fn classifier(device: &Device) -> Mlp {
    Mlp::new(&[784, 256, 64, 10], Relu, device)
}

fn narrow_transformer(device: &Device) -> Transformer {
    Transformer::new(ALPHABET, 24, 48, 2, device)
}

fn wide_transformer(device: &Device) -> Transformer {
    Transformer::new(ALPHABET, 24, 384, 6, device)
}

fn text(test_rows: usize, sources: &Sources, device: &Device) -> Data {
    let Data { train, test } = sources.characters(24, device);
    Data { train, test: test.take(0..test_rows) }
}

fn mlp(units: &'static [usize], activation: Activation) -> impl Fn(&Device) -> Mlp {
    move |device| Mlp::new(units, activation, device)
}

/// From Burn's default, a spread of 1, Adam at 0.001 gets nowhere, and that one ratio would rule the mean.
fn factors(sides: [usize; 2], rank: usize) -> impl Fn(&Device) -> Factorisation {
    let table =
        move |rows| EmbeddingConfig::new(rows, rank).with_initializer(Initializer::Normal { mean: 0.0, std: 0.1 });
    move |device| Factorisation::new(sides.map(table), device)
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
