//! The problems on a pretrained transformer.

use std::error::Error;
use std::path::Path;

use burn::prelude::*;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::pretrained::files::Files;
use crate::pretrained::model::{Bert, TextClassifier};
use crate::pretrained::{glosses, tokens};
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
        let bert = Bert::load(&files, device)?;
        let texts: Vec<&str> = nouns.iter().map(|(text, _)| text.as_str()).collect();
        let all = Set {
            x: tokens::tokenize(&texts, glosses::TOKENS, (&files, &bert), device)?.float(),
            y: matrix(nouns.iter().map(|&(_, class)| class as f32).collect(), 1, device),
            loss: Loss::CrossEntropy,
        };
        Ok(Self { bert, data: Data { train: all.clone().take(TEST_ROWS..nouns.len()), test: all.take(0..TEST_ROWS) } })
    }
}

impl Network for TextClassifier {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.logits(x.int())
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
        TextClassifier::new(adapt(bert.clone()), glosses::CLASSES.len(), device)
    })
}
