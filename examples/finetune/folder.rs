//! The folder that tuning leaves, which `transformers`, `--predict` and `--model` open.

use std::fs;
use std::path::Path;

use burn_vaflow::compare::Results;
use serde_json::to_string_pretty;

use crate::pretrained::classifier::Classifier;
use crate::pretrained::config::Config;
use crate::pretrained::files::{CONFIG, TOKENIZER, TOKENIZER_CONFIG, WEIGHTS};
use crate::pretrained::tokens::Tokenizer;
use crate::pretrained::weights;
use crate::{cli, inputs};

const LABELS: &str = "labels.json";
const CURVES: &str = "curves.csv";
const FILES: [&str; 7] = [CURVES, "curves.svg", LABELS, WEIGHTS, CONFIG, TOKENIZER, TOKENIZER_CONFIG];

/// Checks that saving to `out` will work, and lose nothing but an earlier result.
pub fn check(out: &Path, data: Option<&Path>, model: &str) -> cli::Outcome {
    inputs::check_not_overwritten(data.as_slice(), out, &FILES)?;
    if same_file::is_same_file(model, out).unwrap_or(false) {
        return Err("--out is the folder of --model, whose weights would be lost. Name another.".into());
    }
    let has_curves = fs::read(out.join(CURVES)).is_ok_and(|curves| curves.starts_with(b"optimizer,seed,"));
    let is_result = has_curves && [LABELS, WEIGHTS].iter().all(|file| out.join(file).is_file());
    let mut names = fs::read_dir(out).into_iter().flatten().flatten().map(|entry| entry.file_name());
    if !is_result && let Some(name) = names.find(|name| !name.as_encoded_bytes().starts_with(b".")) {
        let out = out.display();
        return Err(format!("--out {out} holds {name:?}, and is no earlier result. Name a new or empty folder.").into());
    }
    cli::check_writable(out, &FILES)
}

pub fn save(
    out: &Path,
    results: &Results,
    model: Classifier,
    config: &Config,
    tokenizer: &Tokenizer,
    classes: &[String],
) -> cli::Outcome {
    // A full disk must not leave half of this result among the files of the last.
    let save = || -> cli::Outcome {
        let draft = tempfile::tempdir_in(out)?;
        let draft = draft.path();
        results.save(draft)?;
        fs::write(draft.join(WEIGHTS), weights::to_bytes(&model)?)?;
        fs::write(draft.join(CONFIG), to_string_pretty(&config.for_classifier(classes))?)?;
        fs::write(draft.join(TOKENIZER), tokenizer.to_json()?)?;
        fs::write(draft.join(TOKENIZER_CONFIG), to_string_pretty(&tokenizer.settings())?)?;
        fs::write(draft.join(LABELS), to_string_pretty(classes)?)?;
        Ok(FILES.iter().try_for_each(|file| fs::rename(draft.join(file), out.join(file)))?)
    };
    save().map_err(|error| format!("cannot write to --out {}: {error}", out.display()).into())
}
