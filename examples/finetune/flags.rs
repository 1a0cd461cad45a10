//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use crate::columns::Reading;
use crate::pretrained::DEFAULT_MODEL;

/// Fine-tunes a pretrained BERT on texts and their labels, with VA-Flow beside AdamW, and saves the better model.
#[derive(clap::Parser)]
#[command(allow_negative_numbers = true)]
pub struct Flags {
    /// A CSV file of texts and labels [default: the definitions of WordNet's nouns]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// The texts' column, by name or counted from 0 [default: the one with the most words]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    pub text: Option<String>,
    /// The labels' column [default: the one named label, or else the last of the others]
    #[arg(long, value_name = "NAME_OR_INDEX", requires = "data")]
    pub label: Option<String>,
    #[command(flatten)]
    pub reading: Reading,
    /// The folder that holds wordnet/data.noun [default: data/real, or else /usr/share]
    #[arg(long, value_name = "DIR", conflicts_with = "data")]
    pub wordnet: Option<PathBuf>,
    /// A BERT: its name on huggingface.co, or a folder
    #[arg(long, value_name = "NAME_OR_DIR", default_value = DEFAULT_MODEL)]
    pub model: String,
    /// Labels the texts of --data, which may be a plain list, with the model that was saved in DIR, and trains nothing
    #[arg(long, value_name = "DIR", requires = "data", conflicts_with_all = TUNING)]
    pub predict: Option<PathBuf>,
    /// Where to write: a folder that is new, empty or an earlier result [default: out/finetune, or out/predict]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Trains only adapters of rank 8 and the output layer. The saved weights have them merged in
    #[arg(long)]
    pub lora: bool,
    /// Sets the new weights and the order of the batches. The held-out texts stay the same
    #[arg(long, value_name = "N", default_value = "0")]
    pub seed: u64,
    /// Gradient evaluations for each optimizer, probes included
    #[arg(long, value_name = "N", default_value = "200")]
    pub evaluations: NonZeroUsize,
    /// Texts in a mini-batch
    #[arg(long, value_name = "N", default_value = "16")]
    pub batch_size: NonZeroUsize,
    /// Longer texts are cut to this many tokens, in the saved model too
    #[arg(long, value_name = "N", default_value = "64", value_parser = clap::value_parser!(u16).range(3..))]
    pub max_tokens: u16,
    /// The rate of both optimizers. AdamW's has cosine decay [default: 0.0002, or 0.005 with --lora]
    #[arg(long, value_name = "X")]
    pub lr: Option<f64>,
}

const TUNING: [&str; 8] = ["label", "model", "lora", "seed", "evaluations", "batch_size", "max_tokens", "lr"];
