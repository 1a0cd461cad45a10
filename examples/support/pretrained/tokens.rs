//! From texts to rows of tokens.

use burn::prelude::*;
use tokenizers::{Tokenizer, TruncationParams};

use super::files::{Files, ModelError};
use super::model::Bert;

/// Fills a row after its text has ended.
const PADDING: i32 = -1;

/// One row for each of `texts`, cut to `length` tokens or to the most that `bert` takes.
pub fn tokenize(
    texts: &[&str],
    length: usize,
    (files, bert): (&Files, &Bert),
    device: &Device,
) -> Result<Tensor<2, Int>, ModelError> {
    let unusable = |cause: tokenizers::Error| ModelError::unusable(&files.tokenizer, cause);
    let [known, longest] = bert.limits();
    let mut tokenizer = Tokenizer::from_file(&files.tokenizer).map_err(unusable)?;
    if tokenizer.get_vocab_size(true) > known {
        return Err(ModelError::unusable(&files.tokenizer, format!("it has more tokens than the model's {known}")));
    }
    let truncation = TruncationParams { max_length: length.min(longest), ..TruncationParams::default() };
    tokenizer.with_padding(None).with_truncation(Some(truncation)).map_err(unusable)?;
    let rows = tokenizer.encode_batch_fast(texts.to_vec(), true).map_err(unusable)?;
    let width = rows.iter().map(|row| row.len()).max().unwrap_or(0);
    let tokens =
        rows.iter().flat_map(|row| (0..width).map(|at| row.get_ids().get(at).map_or(PADDING, |&id| id as i32)));
    Ok(Tensor::from_data(TensorData::new(tokens.collect(), [rows.len(), width]), device))
}
