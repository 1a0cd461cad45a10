//! A pretrained BERT, for the example `finetune` and the real benchmark.
#![allow(dead_code, reason = "each user takes its own part")]

pub mod classifier;
pub mod config;
pub mod error;
pub mod files;
pub mod glosses;
pub mod hub;
pub mod model;
pub mod tokens;
pub mod weights;

pub const DEFAULT_MODEL: &str = "sentence-transformers/all-MiniLM-L6-v2";
