//! Files written by earlier releases, which every later one must open whole. They are never rewritten.

use std::path::{Path, PathBuf};

use burn::config::Config;
use burn::prelude::*;
use burn_pack::Reader;
use burn_vaflow::{GlobalVaFlowConfig, ModuleOptimizerExt, VaFlowConfig};

use crate::common::*;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(name)
}

/// Every scalar and tensor of a record.
fn contents(reader: Reader) -> String {
    let mut names = reader.tensor_names();
    names.sort_unstable();
    let tensors: Vec<_> = names.into_iter().map(|name| (name, reader.tensor_data(name).unwrap())).collect();
    format!("{:?} {:?} {tensors:?}", reader.scalars(), reader.metadata())
}

#[test]
fn format_1_checkpoints_open_whole_and_go_on_training() {
    for subject in ALL {
        let file = |part: &str| fixture(&format!("{subject:?}-{part}.bpk").to_lowercase());
        let model = Pair::new().load_file(file("model"));
        let mut trainer = subject.trainer().load(&file("optimizer"), &model).unwrap();
        let resaved = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
        assert_eq!(contents(resaved), contents(Reader::from_file(file("optimizer")).unwrap()), "{subject:?}");

        if TENSORWISE.contains(&subject) {
            // The plain loops were saved between probe and update.
            let expected = (2, matches!(trainer, Trainer::Plain(_)));
            assert!(trainer.tensorwise().reports().iter().all(|report| (report.steps, report.is_probing) == expected));
        }
        let model = match &mut trainer {
            Trainer::Plain(optimizer) => optimizer.step(1e-3, model.clone(), gradient(&model, model.bowl()).1),
            _ => model,
        };
        let (_, warnings) = warnings_of(|| trainer.reach(1e-6, 400, model, Pair::bowl, subject));
        assert!(warnings.is_empty(), "{warnings:?}");
    }
}

#[test]
fn format_1_configs_open_whole() {
    fn check<C: Config>(name: &str) {
        let stored: serde_json::Value = serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap();
        let loaded = serde_json::to_value(C::load(fixture(name)).unwrap()).unwrap();
        for (key, value) in stored.as_object().unwrap() {
            assert_eq!(&loaded[key], value, "{name}: {key}");
        }
    }
    check::<VaFlowConfig>("vaflow.json");
    check::<VaFlowConfig>("vaflow-paper.json");
    check::<GlobalVaFlowConfig>("global.json");
}
