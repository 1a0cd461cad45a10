//! BERT's encoder, from Burn's stock layers.

use std::path::Path;

use burn::module::{Lora, ParamGroup};
use burn::nn::transformer::{TransformerEncoder, TransformerEncoderConfig, TransformerEncoderInput};
use burn::nn::{Embedding, EmbeddingConfig, LayerNorm, LayerNormConfig};
use burn::prelude::*;

use super::config::Config;
use super::error::ModelError;
use super::weights;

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
    /// Also returns the names of the tensors that belong to a head.
    pub fn load(config: &Config, path: &Path, device: &Device) -> Result<(Self, Vec<String>), ModelError> {
        let mut bert = Self::new(config, device);
        let others = weights::load(&mut bert, path, "")?;
        // Old files hold the constants `position_ids` and `token_type_ids`.
        let is_ours = |name: &str| name.starts_with("encoder.") || name.starts_with("embeddings.");
        if let Some(name) = others.iter().find(|name| is_ours(name) && !name.ends_with("_ids")) {
            return Err(ModelError::unusable(path, format!("the BERT of config.json has no place for its {name}")));
        }
        Ok((bert, others))
    }

    pub fn new(config: &Config, device: &Device) -> Self {
        let width = config.hidden_size;
        let table = |rows: usize| EmbeddingConfig::new(rows, width).init(device);
        let embeddings = Embeddings {
            word_embeddings: table(config.vocab_size),
            position_embeddings: table(config.max_position_embeddings),
            token_type_embeddings: table(config.type_vocab_size),
            norm: LayerNormConfig::new(width).with_epsilon(config.layer_norm_eps).init(device),
        };
        let encoder = TransformerEncoderConfig::new(
            width,
            config.intermediate_size,
            config.num_attention_heads,
            config.num_hidden_layers,
        );
        Self { embeddings, encoder: encoder.with_dropout(0.0).with_layer_norm_eps(config.layer_norm_eps).init(device) }
    }

    pub fn width(&self) -> usize {
        self.encoder.d_model
    }

    /// Freezes all weights, and adds adapters of rank 8 to the queries and the values.
    pub fn with_lora(self) -> Self {
        let adapted = ParamGroup::from_regex(r"mha\.(query|value)\.").expect("the pattern is valid");
        self.apply_lora(Lora::new(8, 16.0).set_param_group(adapted))
    }

    /// The last layer for each row of `tokens`, in which padding is negative.
    pub fn forward(&self, tokens: Tensor<2, Int>) -> Tensor<3> {
        let Embeddings { word_embeddings, position_embeddings, token_type_embeddings, norm } = &self.embeddings;
        let is_padding = tokens.clone().lower_scalar(0);
        let places = position_embeddings.weight.val().narrow(0, 0, tokens.dims()[1]);
        let offsets = places + token_type_embeddings.weight.val().narrow(0, 0, 1);
        let embedded = norm.forward(word_embeddings.forward(tokens.clamp_min(0)) + offsets.unsqueeze());
        self.encoder.forward(TransformerEncoderInput::new(embedded).mask_pad(is_padding))
    }

    /// The mean of the last layer over each text.
    pub fn mean(&self, tokens: Tensor<2, Int>) -> Tensor<2> {
        let weights = tokens.clone().greater_equal_scalar(0).float().unsqueeze_dim::<3>(2);
        ((self.forward(tokens) * weights.clone()).sum_dim(1) / weights.sum_dim(1)).squeeze_dim(1)
    }
}
