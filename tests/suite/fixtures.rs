//! Files written by earlier releases, which every later one must open whole. They are never rewritten.

use std::path::{Path, PathBuf};

use burn::config::Config;
use burn::prelude::*;
use burn_pack::Reader;
use burn_vaflow::{Field, GlobalVaFlowConfig, ModuleOptimizerExt, VaFlowConfig};

use crate::common::*;

fn fixture(name: &str) -> PathBuf {
    folder("format-1").join(name)
}

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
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

/// Each was saved after 120 steps, the last 20 at half the rate; the plain loops between probe and update.
#[test]
fn a_format_1_network_resumes_with_its_counts_schedule_and_momentum() {
    let folder = folder("format-1-network");
    let saved = VaFlowConfig::load(folder.join("vaflow.json")).unwrap();
    assert_eq!(saved.field, Field::Preconditioned);
    for (config, kind) in
        [VaFlowConfig::new(), saved].iter().flat_map(|config| ["closure", "plain", "swap"].map(|kind| (config, kind)))
    {
        let start = Net::new(&device()).load_file(folder.join(format!("{kind}-model.bpk")));
        let subject = if kind == "closure" { Subject::Closure } else { Subject::Plain };
        let mut trainer =
            subject.driving(config.init()).load(&folder.join(format!("{kind}-optimizer.bpk")), &start).unwrap();
        let before = trainer.tensorwise().reports();
        let call = |trainer: &mut Trainer, lr: f64, net: Net, index: usize, scale: f64| {
            let x = if kind == "plain" { batch(64, 0) } else { batch(8, index) };
            match trainer {
                Trainer::Plain(optimizer) => optimizer.step(lr, net.clone(), gradient(&net, net.loss(&x) * scale).1),
                other => other.step_at(lr, net, |net| net.loss(&x) * scale),
            }
        };

        // Without a gradient only the momentum moves, and the rate counts against the largest before the save.
        let [still, half, full] =
            [0.0, 5e-4, 1e-3].map(|lr| call(&mut trainer.clone(), lr, start.clone(), 0, 0.0).weights());
        let shift = |to: &[f64]| to.iter().zip(&still).map(|(to, from)| (to - from).abs()).sum::<f64>();
        assert!(shift(&half) > 0.0, "{kind}");
        assert_close(&[shift(&full)], &[2.0 * shift(&half)], 0.01);

        let loss = |net: &Net| value(net.loss(&batch(64, 0)));
        let mut net = call(&mut trainer, 5e-4, start.clone(), 0, 1.0);
        for (after, before) in trainer.tensorwise().reports().iter().zip(&before) {
            assert!(after.steps == 121 && after.capped >= before.capped && !after.is_probing, "{kind}: {after:?}");
        }
        let ((), warnings) = warnings_of(|| {
            for index in 1..40 {
                net = call(&mut trainer, 5e-4, net.clone(), index, 1.0);
                assert!(loss(&net) < 1.2 * loss(&start), "{kind} {index}: {} from {}", loss(&net), loss(&start));
            }
        });
        assert!(warnings.is_empty() && loss(&net) < loss(&start), "{kind}: {warnings:?}");
    }
}

/// The runs behind the fixtures of format 2, each of 23 calls or steps. The plain ones stop between probe and update.
const FORMAT_2: [(&str, Subject, Field); 4] = [
    ("closure", Subject::Closure, Field::Whitened),
    ("plain", Subject::Plain, Field::Whitened),
    ("lean", Subject::Closure, Field::Preconditioned),
    ("paper", Subject::PlainPaper, Field::Gradient),
];

fn layer_loss(layer: &nn::Linear) -> Tensor<1> {
    (layer.forward(wavy([24, 19], 0.4, &device())).tanh() - 0.5).square().mean()
}

fn advance(trainer: &mut Trainer, calls: usize, layer: nn::Linear) -> nn::Linear {
    match trainer {
        Trainer::Plain(optimizer) => (0..calls)
            .fold(layer, |layer, _| optimizer.step(1e-3, layer.clone(), gradient(&layer, layer_loss(&layer)).1)),
        other => other.run(calls, layer, layer_loss),
    }
}

#[test]
fn format_2_checkpoints_open_whole_and_go_on_training() {
    for (name, subject, field) in FORMAT_2 {
        let file = |part: &str| folder("format-2").join(format!("{name}{part}"));
        let config = VaFlowConfig::load(file(".json")).unwrap();
        assert_eq!(config.field, field);
        let layer = linear(19, 9, &device()).load_file(file("-model.bpk"));
        let mut trainer = subject.driving(config.init()).load(&file("-optimizer.bpk"), &layer).unwrap();
        let resaved = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
        assert_eq!(contents(resaved), contents(Reader::from_file(file("-optimizer.bpk")).unwrap()), "{name}");

        let before = value(layer_loss(&layer));
        let (layer, warnings) = warnings_of(|| advance(&mut trainer, 41, layer));
        assert!(warnings.is_empty() && value(layer_loss(&layer)) < 0.7 * before, "{name}: {warnings:?}");
    }
}

#[test]
fn a_whitened_matrix_resumes_bit_for_bit() {
    for (name, subject, field) in FORMAT_2 {
        let fresh = || subject.driving(subject.config().with_field(field).init());
        let mut trainer = fresh();
        // Past the first steps, so that a group is open and a count is unread.
        let layer = advance(&mut trainer, 43, linear(19, 9, &device()));
        let folder = tempfile::tempdir().unwrap();
        trainer.record().save(folder.path().join("state.bpk")).unwrap();
        let mut resumed = fresh().load(&folder.path().join("state.bpk"), &layer).unwrap();
        let [unbroken, resumed] =
            [&mut trainer, &mut resumed].map(|trainer| values(advance(trainer, 31, layer.clone()).weight.val()));
        assert_eq!(unbroken, resumed, "{name}");
    }
}
