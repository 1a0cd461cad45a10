//! BERT from Burn's stock layers, and its weights under Hugging Face's names.

use std::fs;
use std::path::Path;

use burn::module::{Lora, ParamGroup};
use burn::nn::transformer::{TransformerEncoder, TransformerEncoderConfig, TransformerEncoderInput};
use burn::nn::{Embedding, EmbeddingConfig, LayerNorm, LayerNormConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn_store::{BurnToPyTorchAdapter, ModuleSnapshot, PyTorchToBurnAdapter, SafetensorsStore, SafetensorsStoreError};
use serde::Deserialize;

use super::files::{Files, ModelError};

/// The parts of a parameter's name in a layer, or before it: Hugging Face's, and Burn's.
const NAMES: [(&str, &str); 8] = [
    ("embeddings.LayerNorm.", "embeddings.norm."),
    ("encoder.layer.", "encoder.layers."),
    (".attention.self.", ".mha."),
    (".attention.output.dense.", ".mha.output."),
    (".attention.output.LayerNorm.", ".norm_1."),
    (".intermediate.dense.", ".pwff.linear_inner."),
    (".output.dense.", ".pwff.linear_outer."),
    (".output.LayerNorm.", ".norm_2."),
];

/// What is needed of config.json.
#[derive(Deserialize)]
struct Sizes {
    vocab_size: usize,
    hidden_size: usize,
    intermediate_size: usize,
    num_attention_heads: usize,
    num_hidden_layers: usize,
    max_position_embeddings: usize,
    type_vocab_size: usize,
    layer_norm_eps: f64,
    hidden_act: String,
}

#[derive(Module, Debug)]
struct Embeddings {
    word_embeddings: Embedding,
    position_embeddings: Embedding,
    token_type_embeddings: Embedding,
    norm: LayerNorm,
}

/// It has no dropout, which a few hundred steps do not need.
#[derive(Module, Debug)]
pub struct Bert {
    embeddings: Embeddings,
    encoder: TransformerEncoder,
}

impl Bert {
    pub fn load(files: &Files, device: &Device) -> Result<Self, ModelError> {
        let sizes = Sizes::read(&files.config).map_err(|cause| ModelError::unusable(&files.config, cause))?;
        let mut bert = Self::new(&sizes, device);
        // A model with a head has `bert.` before all its names.
        let store = SafetensorsStore::from_file(&files.weights).with_key_remapping(r"^bert\.", "");
        let store = NAMES.into_iter().fold(store, |store, (theirs, ours)| rename(store, theirs, ours));
        bert.load_from(&mut store.with_from_adapter(PyTorchToBurnAdapter)).map_err(|error| {
            ModelError::unusable(&files.weights, error.to_string().lines().take(6).collect::<Vec<_>>().join("\n"))
        })?;
        Ok(bert)
    }

    fn new(sizes: &Sizes, device: &Device) -> Self {
        let width = sizes.hidden_size;
        let table = |rows: usize| EmbeddingConfig::new(rows, width).init(device);
        let embeddings = Embeddings {
            word_embeddings: table(sizes.vocab_size),
            position_embeddings: table(sizes.max_position_embeddings),
            token_type_embeddings: table(sizes.type_vocab_size),
            norm: LayerNormConfig::new(width).with_epsilon(sizes.layer_norm_eps).init(device),
        };
        let encoder = TransformerEncoderConfig::new(
            width,
            sizes.intermediate_size,
            sizes.num_attention_heads,
            sizes.num_hidden_layers,
        );
        Self { embeddings, encoder: encoder.with_dropout(0.0).with_layer_norm_eps(sizes.layer_norm_eps).init(device) }
    }

    /// The number of tokens that it knows, and the most in one text.
    pub fn limits(&self) -> [usize; 2] {
        [&self.embeddings.word_embeddings, &self.embeddings.position_embeddings].map(|table| table.weight.dims()[0])
    }

    /// Freezes all weights, and adds adapters of rank 8 to the queries and the values.
    pub fn with_lora(self) -> Self {
        let adapted = ParamGroup::from_regex(r"mha\.(query|value)\.").expect("the pattern is valid");
        self.apply_lora(Lora::new(8, 16.0).set_param_group(adapted))
    }

    /// The mean of the last layer over each row of `tokens`, in which padding is negative.
    pub fn forward(&self, tokens: Tensor<2, Int>) -> Tensor<2> {
        let Embeddings { word_embeddings, position_embeddings, token_type_embeddings, norm } = &self.embeddings;
        let is_padding = tokens.clone().lower_scalar(0);
        let places = position_embeddings.weight.val().narrow(0, 0, tokens.dims()[1]);
        let offsets = places + token_type_embeddings.weight.val().narrow(0, 0, 1);
        let embedded = norm.forward(word_embeddings.forward(tokens.clamp_min(0)) + offsets.unsqueeze());
        let encoded = self.encoder.forward(TransformerEncoderInput::new(embedded).mask_pad(is_padding.clone()));
        let weights = is_padding.bool_not().float().unsqueeze_dim::<3>(2);
        ((encoded * weights.clone()).sum_dim(1) / weights.sum_dim(1)).squeeze_dim(1)
    }
}

impl Sizes {
    fn read(path: &Path) -> Result<Self, Box<dyn std::error::Error>> {
        let config: serde_json::Value = serde_json::from_slice(&fs::read(path)?)?;
        if config["model_type"] != "bert" {
            return Err(format!("its model_type is {}", config["model_type"]).into());
        }
        let sizes = Self::deserialize(config)?;
        if sizes.hidden_act != "gelu" {
            return Err(format!("its hidden_act is {:?}, and only \"gelu\" is built here", sizes.hidden_act).into());
        }
        if sizes.hidden_size.checked_rem(sizes.num_attention_heads) != Some(0) {
            return Err("its hidden_size is no multiple of its num_attention_heads".into());
        }
        Ok(sizes)
    }
}

#[derive(Module, Debug)]
pub struct TextClassifier {
    pub bert: Bert,
    classifier: Linear,
}

impl TextClassifier {
    pub fn new(bert: Bert, classes: usize, device: &Device) -> Self {
        Self { classifier: LinearConfig::new(bert.encoder.d_model, classes).init(device), bert }
    }

    /// The logits for each row of `tokens`.
    pub fn logits(&self, tokens: Tensor<2, Int>) -> Tensor<2> {
        self.classifier.forward(self.bert.forward(tokens))
    }

    /// Writes the weights as PyTorch has them, under Hugging Face's names.
    pub fn save(&self, path: &Path) -> Result<(), SafetensorsStoreError> {
        let store = SafetensorsStore::from_file(path).overwrite(true).metadata("format", "pt");
        let store = NAMES.into_iter().rev().fold(store, |store, (theirs, ours)| rename(store, ours, theirs));
        self.save_into(&mut store.with_to_adapter(BurnToPyTorchAdapter))
    }
}

fn rename(store: SafetensorsStore, from: &str, to: &str) -> SafetensorsStore {
    store.with_key_remapping(from.replace('.', r"\."), to)
}
