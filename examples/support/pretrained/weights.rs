//! Weights in model.safetensors, which has Hugging Face's names and PyTorch's layout.

use std::path::Path;

use burn::prelude::*;
use burn::tensor::DType;
use burn_store::{
    ApplyResult, BurnToPyTorchAdapter, FloatCastAdapter, ModuleAdapter, ModuleSnapshot, PyTorchToBurnAdapter,
    SafetensorsStore, SafetensorsStoreError,
};

use super::error::ModelError;

/// The parts of a parameter's name: Hugging Face's, and Burn's.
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

/// Fills `module`, in `f32`, from the tensors whose names start with `prefix`. Returns the names of the others.
pub fn load(module: &mut impl Module, path: &Path, prefix: &str) -> Result<Vec<String>, ModelError> {
    // A model with a head has `bert.` before the names of all but the head.
    let store = SafetensorsStore::from_file(path).with_key_remapping(r"^bert\.", "");
    let store = store.with_key_remapping(format!("^{}", prefix.replace('.', r"\.")), "");
    let store = NAMES.into_iter().fold(store, |store, (theirs, ours)| rename(store, theirs, ours));
    let store = store.with_from_adapter(FloatCastAdapter::to(DType::F32).chain(PyTorchToBurnAdapter));
    let loaded = module.load_from(&mut store.allow_partial(true).validate(false));
    let ApplyResult { missing, unused, errors, .. } =
        loaded.map_err(|error| ModelError::unusable(path, format!("{error}; delete it, and fetch it again")))?;

    let misfit = errors.first().map(|error| format!("it does not fit config.json: {error}"));
    match misfit.or_else(|| missing.first().map(|(name, _)| format!("it has no tensor {prefix}{name}"))) {
        Some(cause) => Err(ModelError::unusable(path, their_names(&cause))),
        None => Ok(unused.iter().map(|name| their_names(name)).collect()),
    }
}

/// The bytes of the file. Burn's own writer would leave it readable to its owner only.
pub fn to_bytes(module: &impl Module) -> Result<Vec<u8>, SafetensorsStoreError> {
    let store = SafetensorsStore::from_bytes(None).metadata("format", "pt");
    let store = store.with_key_remapping(r"^pooler\.", "bert.pooler.dense.");
    let store = NAMES.into_iter().rev().fold(store, |store, (theirs, ours)| rename(store, ours, theirs));
    let mut store = store.with_to_adapter(BurnToPyTorchAdapter);
    module.save_into(&mut store)?;
    store.get_bytes()
}

fn rename(store: SafetensorsStore, from: &str, to: &str) -> SafetensorsStore {
    store.with_key_remapping(from.replace('.', r"\."), to)
}

fn their_names(text: &str) -> String {
    NAMES.into_iter().rev().fold(text.to_owned(), |text, (theirs, ours)| text.replace(ours, theirs))
}
