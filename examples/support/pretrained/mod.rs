//! A pretrained BERT with a new output layer, for the example `finetune` and the real benchmark.
#![allow(dead_code, reason = "each user takes its own part")]

pub mod files;
pub mod glosses;
pub mod model;
pub mod tokens;

pub const DEFAULT_MODEL: &str = "sentence-transformers/all-MiniLM-L6-v2";
