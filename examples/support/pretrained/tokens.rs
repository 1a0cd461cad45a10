//! From texts to rows of tokens.

use std::fs;
use std::path::PathBuf;

use burn::prelude::*;
use serde_json::{Value, json};
use tokenizers::{Encoding, NormalizerWrapper, TruncationParams};

use super::config::Config;
use super::error::ModelError;
use super::files::{Files, TOKENIZER, TOKENIZER_CONFIG};

/// Fills a row after its text has ended.
const PADDING: i32 = -1;
/// Each role in tokenizer_config.json, and the usual spellings of its token.
const SPECIAL_TOKENS: [(&str, [&str; 2]); 5] = [
    ("pad_token", ["[PAD]", "<pad>"]),
    ("unk_token", ["[UNK]", "<unk>"]),
    ("cls_token", ["[CLS]", "<s>"]),
    ("sep_token", ["[SEP]", "</s>"]),
    ("mask_token", ["[MASK]", "<mask>"]),
];

pub struct Tokenizer {
    inner: tokenizers::Tokenizer,
    path: PathBuf,
    /// Longer texts are cut.
    pub length: usize,
}

impl Tokenizer {
    /// It cuts a text to `length` tokens, or to the most that the model takes.
    pub fn read(files: &Files, config: &Config, length: usize) -> Result<Self, ModelError> {
        let (path, length) = (files.get(TOKENIZER)?, length.clamp(3, config.max_position_embeddings));
        let read = || -> tokenizers::Result<tokenizers::Tokenizer> {
            let mut inner = tokenizers::Tokenizer::from_file(&path)?;
            if inner.get_vocab(true).into_values().any(|id| id as usize >= config.vocab_size) {
                return Err(format!("it has more tokens than the model's {}", config.vocab_size).into());
            }
            if inner.with_padding(None).with_truncation(None)?.encode_fast("", true)?.len() != 2 {
                return Err("it does not put a text between two tokens such as [CLS] and [SEP]".into());
            }
            inner.with_truncation(Some(TruncationParams { max_length: length, ..TruncationParams::default() }))?;
            Ok(inner)
        };
        Ok(Self { inner: read().map_err(|cause| ModelError::unusable(&path, cause))?, path, length })
    }

    /// With the length that a tuned model was saved with.
    pub fn read_saved(files: &Files, config: &Config) -> Result<Self, ModelError> {
        let path = files.get(TOKENIZER_CONFIG)?;
        let bytes = fs::read(&path).map_err(|cause| ModelError::unusable(&path, cause))?;
        let settings: Value = serde_json::from_slice(&bytes).map_err(|cause| ModelError::unusable(&path, cause))?;
        Self::read(files, config, settings["model_max_length"].as_f64().map_or(usize::MAX, |length| length as usize))
    }

    /// One row for each of `texts`, and how many of them were cut.
    pub fn encode(&self, texts: &[&str], device: &Device) -> Result<(Tensor<2, Int>, usize), ModelError> {
        let (mut rows, mut cut) = (Vec::new(), 0);
        // An `Encoding` holds all of a long text, and much besides the ids.
        for chunk in texts.chunks(256) {
            let encoded = self.inner.encode_batch_fast(chunk.to_vec(), true);
            let encoded: Vec<Encoding> = encoded.map_err(|cause| ModelError::unusable(&self.path, cause))?;
            cut += encoded.iter().filter(|text| !text.get_overflowing().is_empty()).count();
            rows.extend(encoded.iter().map(|text| text.get_ids().to_vec()));
        }
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        let tokens = rows.iter().flat_map(|row| (0..width).map(|at| row.get(at).map_or(PADDING, |&id| id as i32)));
        Ok((Tensor::from_data(TensorData::new(tokens.collect(), [rows.len(), width]), device), cut))
    }

    /// The text of tokenizer.json.
    pub fn to_json(&self) -> Result<String, ModelError> {
        self.inner.to_string(false).map_err(|cause| ModelError::unusable(&self.path, cause))
    }

    /// The tokenizer_config.json that makes `transformers` read texts as this does.
    pub fn settings(&self) -> Value {
        // `BertTokenizer` would replace parts of tokenizer.json by its own. This class takes the file as it is.
        let mut settings = json!({"tokenizer_class": "PreTrainedTokenizerFast", "model_max_length": self.length});
        if let Some(NormalizerWrapper::BertNormalizer(normalizer)) = self.inner.get_normalizer() {
            settings["do_lower_case"] = json!(normalizer.lowercase);
            settings["strip_accents"] = json!(normalizer.strip_accents);
            settings["tokenize_chinese_chars"] = json!(normalizer.handle_chinese_chars);
        }
        let special = self.inner.get_added_vocabulary();
        for (role, spellings) in SPECIAL_TOKENS {
            if let Some(token) = spellings.into_iter().find(|token| special.is_special_token(token)) {
                settings[role] = json!(token);
            }
        }
        settings
    }
}
