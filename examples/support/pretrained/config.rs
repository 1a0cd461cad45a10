//! A BERT's config.json.

use std::error::Error;
use std::fs;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::error::ModelError;
use super::files::{CONFIG, Files};

const CLASSIFIER: &str = "BertForSequenceClassification";
const ONE_CLASS_EACH: &str = "single_label_classification";

/// The fields that a tuned model inherits. All others describe its ancestor, and would be stale.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default)]
pub struct Config {
    pub vocab_size: usize,
    pub hidden_size: usize,
    pub intermediate_size: usize,
    pub num_attention_heads: usize,
    pub num_hidden_layers: usize,
    pub max_position_embeddings: usize,
    pub type_vocab_size: usize,
    pub layer_norm_eps: f64,
    hidden_act: String,
    hidden_dropout_prob: f64,
    attention_probs_dropout_prob: f64,
    pad_token_id: Option<usize>,
    #[serde(skip)]
    whole: Value,
}

/// As in `transformers`.
impl Default for Config {
    fn default() -> Self {
        Self {
            vocab_size: 30_522,
            hidden_size: 768,
            intermediate_size: 3072,
            num_attention_heads: 12,
            num_hidden_layers: 12,
            max_position_embeddings: 512,
            type_vocab_size: 2,
            layer_norm_eps: 1e-12,
            hidden_act: "gelu".to_owned(),
            hidden_dropout_prob: 0.1,
            attention_probs_dropout_prob: 0.1,
            pad_token_id: Some(0),
            whole: Value::Null,
        }
    }
}

impl Config {
    /// Refuses a model that [`Bert`](super::model::Bert) would compute wrongly.
    pub fn read(files: &Files) -> Result<Self, ModelError> {
        let path = files.get(CONFIG)?;
        let read = || Self::judge(serde_json::from_slice(&fs::read(&path)?)?);
        read().map_err(|cause| ModelError::unusable(&path, cause))
    }

    fn judge(whole: Value) -> Result<Self, Box<dyn Error>> {
        let is_named_bert = whole["architectures"][0].as_str().is_some_and(|class| class.starts_with("BertFor"));
        if whole["model_type"].is_null() && !is_named_bert && whole["architectures"][0] != "BertModel" {
            return Err("it has no model_type; if the model is a BERT, add \"model_type\": \"bert\"".into());
        }
        let plain = [
            ("model_type", json!("bert")),
            ("hidden_act", json!("gelu")),
            ("position_embedding_type", json!("absolute")),
            ("is_decoder", json!(false)),
            ("add_cross_attention", json!(false)),
            ("pruned_heads", json!({})),
            ("quantization_config", Value::Null),
            ("auto_map", Value::Null),
        ];
        if let Some((field, usual)) =
            plain.iter().find(|(field, usual)| ![usual, &Value::Null].contains(&&whole[field]))
        {
            return Err(
                format!("its {field} is {}, and only a plain BERT, with {usual}, is built here", whole[field]).into()
            );
        }

        let config = Self { whole: whole.clone(), ..Self::deserialize(whole)? };
        let sizes = [
            ("vocab_size", config.vocab_size, 1..=1 << 24),
            ("hidden_size", config.hidden_size, 1..=1 << 16),
            ("intermediate_size", config.intermediate_size, 1..=1 << 18),
            ("num_hidden_layers", config.num_hidden_layers, 1..=1000),
            ("max_position_embeddings", config.max_position_embeddings, 3..=1 << 20),
            ("type_vocab_size", config.type_vocab_size, 1..=1000),
        ];
        if let Some((field, size, range)) = sizes.iter().find(|(_, size, range)| !range.contains(size)) {
            return Err(format!("its {field} is {size}, and must lie in {range:?}").into());
        }
        if config.hidden_size.checked_rem(config.num_attention_heads) != Some(0) {
            return Err("its hidden_size is no multiple of its num_attention_heads".into());
        }
        Ok(config)
    }

    /// The classes of a model that gives each text one of them, in the order of its outputs.
    pub fn classes(&self) -> Result<Vec<String>, String> {
        if self.whole["architectures"][0] != CLASSIFIER {
            return Err(format!("it describes no {CLASSIFIER}; tune it with --model first"));
        }
        let Value::Object(names) = &self.whole["id2label"] else {
            // `transformers` leaves its two default names out.
            return self.check_problem(vec!["LABEL_0".to_owned(), "LABEL_1".to_owned()]);
        };
        let name = |class: usize| names.get(&class.to_string()).and_then(Value::as_str).map(str::to_owned);
        self.check_problem((0..names.len()).map(name).collect::<Option<_>>().ok_or("its id2label skips a class")?)
    }

    fn check_problem(&self, classes: Vec<String>) -> Result<Vec<String>, String> {
        match self.whole["problem_type"].as_str() {
            Some(problem) if problem != ONE_CLASS_EACH => Err(format!("its problem_type is {problem:?}")),
            _ if classes.len() < 2 => Err("it has fewer than two classes".to_owned()),
            _ => Ok(classes),
        }
    }

    /// The config.json of a classifier on this BERT.
    pub fn for_classifier(&self, classes: &[String]) -> Value {
        let numbered = || classes.iter().cloned().enumerate();
        let mut config = json!(self);
        config["model_type"] = json!("bert");
        config["architectures"] = json!([CLASSIFIER]);
        config["problem_type"] = json!(ONE_CLASS_EACH);
        config["dtype"] = json!("float32");
        config["id2label"] = Value::from_iter(numbered().map(|(class, name)| (class.to_string(), name)));
        config["label2id"] = Value::from_iter(numbered().map(|(class, name)| (name, class)));
        config
    }
}
