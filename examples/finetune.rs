//! Fine-tunes a pretrained transformer to classify texts, with VA-Flow beside AdamW.

#[macro_use]
#[path = "support/cli.rs"]
mod cli;
#[path = "support/columns.rs"]
mod columns;
#[path = "support/device.rs"]
mod device;
#[path = "support/inputs.rs"]
mod inputs;
#[path = "support/pretrained/mod.rs"]
mod pretrained;
#[path = "support/texts.rs"]
mod texts;

use std::cell::RefCell;
use std::error::Error;
use std::fs;
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use burn_vaflow::VaFlowWConfig;
use burn_vaflow::compare::{Contestant, Race, Rows, TestScore};
use clap::Parser;
use pretrained::files::{CONFIG, Files, TOKENIZER, WEIGHTS};
use pretrained::model::{Bert, TextClassifier};
use pretrained::tokens::tokenize;
use texts::Texts;

/// Fine-tunes a pretrained BERT on texts and their labels, with VA-Flow beside AdamW.
#[derive(Parser)]
#[command(allow_negative_numbers = true)]
struct Flags {
    /// A CSV file of texts and labels [default: the definitions of WordNet's nouns]
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// The texts' column, by name or counted from 0 [default: the one with the most words]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    text: Option<String>,
    /// The labels' column [default: the one named label, or else the last of the others]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    label: Option<String>,
    #[command(flatten)]
    reading: columns::Reading,
    /// The folder that holds wordnet/data.noun [default: data/real, or else /usr/share]
    #[arg(long, value_name = "DIR", conflicts_with = "data")]
    wordnet: Option<PathBuf>,
    /// A BERT: its name on huggingface.co, or a folder
    #[arg(long, value_name = "NAME_OR_DIR", default_value = pretrained::DEFAULT_MODEL)]
    model: String,
    /// Where to write the curves and the tuned model
    #[arg(long, value_name = "DIR", default_value = "out/finetune")]
    out: PathBuf,
    /// Gradient evaluations for each optimizer, probes included
    #[arg(long, value_name = "N", default_value = "200")]
    evaluations: NonZeroUsize,
    /// Texts in a mini-batch
    #[arg(long, value_name = "N", default_value = "16")]
    batch_size: NonZeroUsize,
    /// Longer texts are cut to this many tokens
    #[arg(long, value_name = "N", default_value = "64", value_parser = clap::value_parser!(u16).range(3..))]
    max_tokens: u16,
    /// The rate of both optimizers. AdamW's has cosine decay
    #[arg(long, value_name = "X", default_value = "0.0002")]
    lr: f64,
}

const WEIGHT_DECAY: f32 = 0.01;
/// On each curve, after the start.
const POINTS: usize = 4;
/// The training loss on a curve is over this many texts, and scoring takes this many at a time.
const CHUNK: usize = 128;
const LABELS: &str = "labels.json";

fn main() -> ExitCode {
    cli::exit(run(&Flags::parse()))
}

fn run(flags: &Flags) -> cli::Outcome {
    let texts = match &flags.data {
        Some(file) => Texts::from_table(file, &flags.reading, flags.text.as_deref(), flags.label.as_deref())?,
        None => Texts::from_wordnet(flags.wordnet.as_deref())?,
    };
    let written = ["curves.csv", "curves.svg", WEIGHTS, CONFIG, TOKENIZER, LABELS];
    inputs::check_not_overwritten(flags.data.as_deref().as_slice(), &flags.out, &written)?;
    cli::check_writable(&flags.out, &written)?;
    if fs::canonicalize(&flags.model).ok() == Some(fs::canonicalize(&flags.out)?) {
        return Err("--out is the folder of --model, whose weights would be lost. Name another.".into());
    }
    let (files, device) = (Files::find(&flags.model)?, device::device());
    let bert = Bert::load(&files, &device)?;
    let [train, test] = [&texts.train, &texts.test].map(|rows| Samples::new(rows, flags, (&files, &bert), &device));
    let (train, test) = (train?, test?);
    say!(
        "{texts}\n{} has {} parameters. Each optimizer gets {} gradients.\n",
        flags.model,
        bert.num_params(),
        flags.evaluations
    );

    // VA-Flow runs last, so the model that is scored last is its result.
    let vaflow = VaFlowWConfig::new().with_weight_decay(WEIGHT_DECAY).init();
    let adamw = Contestant::adamw(flags.lr, WEIGHT_DECAY).with_cosine_decay();
    let contestants = [adamw, Contestant::closure("vaflow", vaflow, flags.lr)];
    let tuned = RefCell::new(None);
    let first_rows = Vec::from_iter(0..texts.train.len().min(CHUNK));
    let results = Race::new(
        |_| TextClassifier::new(bert.clone(), texts.classes.len(), &device),
        |model, rows| train.evaluate(model, if rows == Rows::All { Rows::Batch(&first_rows) } else { rows }).0,
    )
    .with_test(|model| {
        tuned.replace(Some(model.clone()));
        test.score(model)
    })
    .with_contestants(contestants)
    .with_mini_batches(texts.train.len(), flags.batch_size.get().min(texts.train.len() - 1))
    .with_evaluations(flags.evaluations.get())
    .with_points(POINTS)
    .run()?;

    say!("{results}");
    results.save(&flags.out)?;
    save(&tuned.take().expect("every run is scored"), &files, &texts.classes, &flags.out)?;
    say!("Wrote curves.csv, curves.svg and the model that VA-Flow tuned to {}", flags.out.display());
    Ok(())
}

struct Samples {
    tokens: Tensor<2, Int>,
    classes: Tensor<1, Int>,
}

impl Samples {
    fn new(
        rows: &[(String, usize)],
        flags: &Flags,
        model: (&Files, &Bert),
        device: &Device,
    ) -> Result<Self, Box<dyn Error>> {
        let (texts, classes): (Vec<&str>, Vec<i64>) =
            rows.iter().map(|(text, class)| (text.as_str(), *class as i64)).unzip();
        let tokens = tokenize(&texts, flags.max_tokens.into(), model, device)?;
        Ok(Self { tokens, classes: Tensor::from_data(classes.as_slice(), device) })
    }

    /// The mean loss over `rows`, and the share of them that is classified rightly.
    fn evaluate(&self, model: &TextClassifier, rows: Rows) -> (Tensor<1>, Tensor<1>) {
        let (tokens, classes) = (rows.of(&self.tokens), rows.of(&self.classes));
        let longest: i64 = tokens.clone().greater_equal_scalar(0).int().sum_dim(1).max().into_scalar();
        let logits = model.logits(tokens.narrow(1, 0, longest as usize));
        let accuracy = logits.clone().argmax(1).flatten::<1>(0, 1).equal(classes.clone()).float().mean();
        (CrossEntropyLossConfig::new().init(&logits.device()).forward(logits, classes), accuracy)
    }

    fn score(&self, model: &TextClassifier) -> TestScore {
        let all = Vec::from_iter(0..self.classes.dims()[0]);
        let [loss, accuracy] = all.chunks(CHUNK).fold([0.0; 2], |[losses, hits], rows| {
            let ((loss, accuracy), share) =
                (self.evaluate(model, Rows::Batch(rows)), rows.len() as f64 / all.len() as f64);
            [losses + share * loss.into_scalar::<f64>(), hits + share * accuracy.into_scalar::<f64>()]
        });
        // A terminal has the race's progress bar.
        if !io::stderr().is_terminal() {
            eprintln!("held-out loss {loss:.3}, accuracy {:.1}%", 100.0 * accuracy);
        }
        TestScore { loss, accuracy: Some(accuracy) }
    }
}

/// Writes a folder that `--model` takes.
fn save(model: &TextClassifier, files: &Files, classes: &[String], out: &Path) -> cli::Outcome {
    model.save(&out.join(WEIGHTS))?;
    fs::write(out.join(CONFIG), fs::read(&files.config)?)?;
    fs::write(out.join(TOKENIZER), fs::read(&files.tokenizer)?)?;
    Ok(fs::write(out.join(LABELS), serde_json::to_string_pretty(classes)?)?)
}
