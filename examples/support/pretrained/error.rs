//! Why a model cannot be had.

use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("{0:?} is neither a folder nor a model's name, such as google-bert/bert-base-cased")]
    NoName(String),
    #[error("{model} has no {file}")]
    Missing { model: String, file: &'static str },
    #[error("{model} has {found}, and no {file}. Convert it in Python, and pass the new folder:\n{CONVERSION}")]
    OtherFormat { model: String, file: &'static str, found: &'static str },
    #[error(
        "the hub does not give {file} of {model} (status {status}). Check the name's spelling. A private or gated \
         model needs a token that may read it, from HF_TOKEN or `hf auth login`."
    )]
    NotOnHub { model: String, file: &'static str, status: u16 },
    #[error("{file} of {model} is not in the cache {cache}, and HF_HUB_OFFLINE forbids a download")]
    Offline { model: String, file: &'static str, cache: PathBuf },
    #[error("cannot download {file} of {model}: {cause}\nTry again, or fetch the model elsewhere and pass its folder.")]
    Download { model: String, file: &'static str, cause: String },
    #[error("cannot use {path}: {cause}")]
    Unusable { path: PathBuf, cause: String },
}

const CONVERSION: &str = "    AutoModel.from_pretrained(name).save_pretrained(folder, max_shard_size=\"50GB\")
    AutoTokenizer.from_pretrained(name).save_pretrained(folder)";

impl ModelError {
    pub fn unusable(path: &Path, cause: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), cause: cause.to_string() }
    }
}
