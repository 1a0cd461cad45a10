//! Finding a model's files in a folder or on the hub.

use std::env;
use std::path::{Path, PathBuf};

use super::error::ModelError;
use super::hub::Repository;

pub const CONFIG: &str = "config.json";
pub const TOKENIZER: &str = "tokenizer.json";
pub const TOKENIZER_CONFIG: &str = "tokenizer_config.json";
pub const WEIGHTS: &str = "model.safetensors";

/// A file that is needed, one that a model may have in its place, and what to call that.
const OTHER_FORMATS: [(&str, &str, &str); 4] = [
    (TOKENIZER, "vocab.txt", "only vocab.txt"),
    (WEIGHTS, "model.safetensors.index.json", "sharded weights"),
    (WEIGHTS, "pytorch_model.bin", "weights in pytorch_model.bin"),
    (WEIGHTS, "pytorch_model.bin.index.json", "sharded .bin weights"),
];

pub enum Files {
    Folder(PathBuf),
    Hub(Repository),
}

impl Files {
    /// `model` is a folder, or else a name on the hub. Nothing is fetched yet.
    pub fn find(model: &str) -> Result<Self, ModelError> {
        if Path::new(model).is_dir() {
            return Ok(Self::Folder(model.into()));
        }
        Repository::new(model, |name| env::var(name).ok()).map(Self::Hub)
    }

    pub fn get(&self, file: &'static str) -> Result<PathBuf, ModelError> {
        let (found, model) = match self {
            Self::Folder(folder) => {
                (Some(folder.join(file)).filter(|path| path.is_file()), format!("the folder {}", folder.display()))
            }
            Self::Hub(repository) => (repository.get(file)?, repository.name.clone()),
        };
        found.ok_or_else(|| match OTHER_FORMATS.iter().find(|(needed, other, _)| *needed == file && self.has(other)) {
            Some(&(_, _, found)) => ModelError::OtherFormat { model, file, found },
            None => ModelError::Missing { model, file },
        })
    }

    fn has(&self, file: &str) -> bool {
        match self {
            Self::Folder(folder) => folder.join(file).is_file(),
            Self::Hub(repository) => repository.has(file),
        }
    }
}
