//! Finding a model's files in a folder or on huggingface.co.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use hf_hub::Cache;
use hf_hub::api::sync::{ApiBuilder, ApiError};

use super::DEFAULT_MODEL;

pub const CONFIG: &str = "config.json";
pub const TOKENIZER: &str = "tokenizer.json";
pub const WEIGHTS: &str = "model.safetensors";

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("the folder {folder} has no {file}. It needs {CONFIG}, {TOKENIZER} and {WEIGHTS}.")]
    NotInFolder { folder: PathBuf, file: &'static str },
    #[error("{0:?} is neither a folder nor a model's name. Pass --model a folder, or a name such as {DEFAULT_MODEL}.")]
    NoName(String),
    #[error(
        "huggingface.co has no {file} for {name:?} (status {status}). Check the spelling of --model, as in \
         {DEFAULT_MODEL}. A private or gated model needs `hf auth login` first."
    )]
    NotOnHub { name: String, file: &'static str, status: u16 },
    #[error(
        "cannot download {file} of {name}: {cause}\nCheck the network. Or fetch {CONFIG}, {TOKENIZER} and {WEIGHTS} \
         from https://huggingface.co/{name} on another machine, and pass their folder as --model."
    )]
    Download { name: String, file: &'static str, cause: String },
    #[error(
        "cannot use {path}: {cause}\nThe model must be a BERT, such as {DEFAULT_MODEL}. If it is, fetch the file again."
    )]
    Unusable { path: PathBuf, cause: String },
}

impl ModelError {
    pub fn unusable(path: &Path, cause: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), cause: cause.to_string() }
    }
}

pub struct Files {
    pub config: PathBuf,
    pub tokenizer: PathBuf,
    pub weights: PathBuf,
}

impl Files {
    /// `model` is a folder, or else a name on the hub. Downloads stay in Hugging Face's usual cache.
    pub fn find(model: &str) -> Result<Self, ModelError> {
        let find = |file: &'static str| match Path::new(model) {
            folder if folder.is_dir() => Some(folder.join(file))
                .filter(|path| path.is_file())
                .ok_or_else(|| ModelError::NotInFolder { folder: folder.to_owned(), file }),
            _ => download(model, file),
        };
        Ok(Self { config: find(CONFIG)?, tokenizer: find(TOKENIZER)?, weights: find(WEIGHTS)? })
    }
}

fn download(name: &str, file: &'static str) -> Result<PathBuf, ModelError> {
    let is_word = |part: &str| {
        part.starts_with(|letter: char| letter.is_ascii_alphanumeric())
            && part.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
    };
    if !name.splitn(2, '/').all(is_word) {
        return Err(ModelError::NoName(name.to_owned()));
    }
    fetch(name, file).map_err(|error| {
        let name = name.to_owned();
        match &error {
            ApiError::RequestError(request) => match **request {
                ureq::Error::Status(status @ (401 | 403 | 404), _) => ModelError::NotOnHub { name, file, status },
                _ => ModelError::Download { name, file, cause: request.to_string() },
            },
            _ => ModelError::Download { name, file, cause: error.to_string() },
        }
    })
}

fn fetch(name: &str, file: &str) -> Result<PathBuf, ApiError> {
    let plain = Cache::from_env().path().with_file_name("burn-vaflow").join(name);
    if plain.join(file).is_file() {
        return Ok(plain.join(file));
    }
    let repository = ApiBuilder::from_env().build()?.model(name.to_owned());
    match repository.get(file) {
        // Some proxies drop the headers by which hf-hub names a download, so the file gets a plain folder.
        Err(ApiError::MissingHeader(_)) => {
            let response = ureq::get(&repository.url(file)).call().map_err(Box::new)?;
            let draft = plain.join(format!("{file}.{}.part", std::process::id()));
            fs::create_dir_all(&plain)?;
            io::copy(&mut response.into_reader(), &mut File::create(&draft)?)?;
            fs::rename(draft, plain.join(file))?;
            Ok(plain.join(file))
        }
        outcome => outcome,
    }
}
