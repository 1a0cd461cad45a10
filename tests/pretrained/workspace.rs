//! A scratch folder with a copy of the tiny BERT, in which the example runs.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::Parser;
use serde_json::Value;

use crate::flags::Flags;
use crate::{predict, tune};

/// Written by `scripts/check-transformers --fixture`.
pub const TINY_BERT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/tiny-bert");

/// All threads share the backend's random numbers.
pub fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Workspace(tempfile::TempDir);

impl Workspace {
    /// It holds `bert`, and `data.csv`, whose labels follow from one word.
    pub fn new() -> Self {
        let workspace = Self(tempfile::tempdir().unwrap());
        fs::create_dir(workspace.path("bert")).unwrap();
        for file in fs::read_dir(TINY_BERT).unwrap().flatten() {
            fs::copy(file.path(), workspace.path("bert").join(file.file_name())).unwrap();
        }
        workspace.write_data(|row| ["=up", "down"][row % 2]);
        workspace
    }

    pub fn write_data(&self, label: impl Fn(usize) -> &'static str) {
        let noun = |place: usize| ["film", "book", "song", "play"][place % 4];
        let text =
            |row: usize| format!("{} {} {} {}", noun(row / 2), ["good", "bad"][row % 2], noun(row / 8), noun(row / 32));
        let rows: String = (0..128).map(|row| format!("{},{}\n", text(row), label(row))).collect();
        self.write("data.csv", &format!("text,label\n{rows}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.path(name)).unwrap()).unwrap()
    }

    pub fn configure(&self, field: &str, value: Value) {
        let mut config = self.json("bert/config.json");
        config[field] = value;
        self.write("bert/config.json", &config.to_string());
    }

    pub fn table(&self, name: &str) -> Vec<HashMap<String, String>> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// A word that starts with `@` is a path in the workspace.
    fn flags(&self, line: &str) -> Flags {
        let word = |word: &str| word.strip_prefix('@').map_or(word.into(), |name| self.path(name));
        Flags::parse_from(format!("finetune {line}").split_whitespace().map(word))
    }

    /// Into `tuned`.
    pub fn tune(&self, flags: &str) -> Result<String, String> {
        let _turn = take_turn();
        let flags = self.flags(&format!("--model @bert --data @data.csv --out @tuned {flags}"));
        tune::run(&flags).map_err(|error| error.to_string())
    }

    pub fn predict(&self, model: &str, data: &str) -> Result<Vec<HashMap<String, String>>, String> {
        let flags = self.flags(&format!("--predict @{model} --data @{data} --out @"));
        predict::run(&self.path(model), &self.path(data), &flags).map_err(|error| error.to_string())?;
        Ok(self.table("predictions.csv"))
    }
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T, impl ToString>, cause: &str) {
    let error = outcome.err().map(|error| error.to_string());
    assert!(error.as_ref().is_some_and(|error| error.contains(cause)), "{error:?} should name {cause:?}");
}
