//! The problems on a pretrained transformer.

use std::error::Error;
use std::path::Path;

use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::pretrained::config::Config;
use crate::pretrained::files::{Files, WEIGHTS};
use crate::pretrained::glosses;
use crate::pretrained::model::Bert;
use crate::pretrained::tokens::Tokenizer;
use crate::problem::{Budget, Problem};
use crate::problems::Recipe;
use crate::sources::Sources;
use crate::support::networks::Network;
use crate::support::set::{Data, Loss, Set, matrix};

pub const PREFIX: &str = "minilm";
const TRAIN_ROWS: usize = 10_000;
const TEST_ROWS: usize = 1000;

pub struct Pretrained {
    bert: Bert,
    data: Data,
}

impl Pretrained {
    pub fn read(model: &str, folder: &Path, device: &Device) -> Result<Self, Box<dyn Error>> {
        let mut nouns = glosses::read(folder)?;
        nouns.shuffle(&mut StdRng::seed_from_u64(0));
        nouns.truncate(TEST_ROWS + TRAIN_ROWS);
        let files = Files::find(model)?;
        let config = Config::read(&files)?;
        let tokenizer = Tokenizer::read(&files, &config, glosses::TOKENS)?;
        let (bert, _) = Bert::load(&config, &files.get(WEIGHTS)?, device)?;
        let texts: Vec<&str> = nouns.iter().map(|(text, _)| text.as_str()).collect();
        let all = Set {
            x: tokenizer.encode(&texts, device)?.0.float(),
            y: matrix(nouns.iter().map(|&(_, class)| class as f32).collect(), 1, device),
            loss: Loss::CrossEntropy,
        };
        Ok(Self { bert, data: Data { train: all.clone().take(TEST_ROWS..nouns.len()), test: all.take(0..TEST_ROWS) } })
    }
}

/// A linear layer on the mean of the last layer.
#[derive(Module, Debug)]
struct MeanClassifier {
    bert: Bert,
    classifier: Linear,
}

impl Network for MeanClassifier {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.classifier.forward(self.bert.mean(x.int()))
    }
}

pub fn recipes() -> [Recipe; 2] {
    [
        Recipe::new("minilm", 200, 16, |budget, sources, _| problem(budget, sources, |bert| bert))
            .large()
            .near(2e-4, 5e-4),
        Recipe::new("minilm-lora", 200, 16, |budget, sources, _| problem(budget, sources, Bert::with_lora))
            .large()
            .near(0.005, 0.005),
    ]
}

fn problem(budget: Budget, sources: &Sources, adapt: fn(Bert) -> Bert) -> Problem {
    let Pretrained { bert, data } = sources.pretrained.as_ref().expect("it is read for every problem with the prefix");
    let bert = bert.clone();
    Problem::new(budget, data.clone(), move |device| {
        let bert = adapt(bert.clone());
        MeanClassifier { classifier: LinearConfig::new(bert.width(), glosses::CLASSES.len()).init(device), bert }
    })
}
