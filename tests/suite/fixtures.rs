//! Files written by earlier releases, which every later one must open whole. They are never rewritten.

use std::path::{Path, PathBuf};

use burn::config::Config;
use burn::module::ParamId;
use burn::optim::{ModuleOptimizer, OptimizerRecord};
use burn::prelude::*;
use burn::tensor::DType;
use burn_pack::{Reader, Scalar};
use burn_vaflow::{AlphaSource, Field, GlobalVaFlowConfig, ModuleOptimizerExt, TensorReport, VaFlowConfig};

use crate::common::*;

fn fixture(name: &str) -> PathBuf {
    folder("format-1").join(name)
}

pub fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// Every scalar and tensor of a record.
pub fn contents(reader: Reader) -> String {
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
        let start = nudged(Net::new(&device()).load_file(folder.join(format!("{kind}-model.bpk"))));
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

/// The `f32` tensor `part` of the state of the parameter `id`.
fn stored(reader: &Reader, id: ParamId, part: &str) -> Vec<f64> {
    let bytes = reader.tensor_data(&format!("{}.{part}", id.val())).unwrap();
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect()
}

#[test]
fn format_1_momentum_goes_on_in_adams_direction_and_its_squares_are_kept() {
    let file = |part: &str| folder("format-1-network").join(format!("closure-{part}.bpk"));
    let start = Net::new(&device()).load_file(file("model"));
    let mut trainer = Subject::Closure.trainer().load(&file("optimizer"), &start).unwrap();
    let id = start.hidden.weight.id;
    let report = |trainer: &Trainer| trainer.tensorwise().reports().into_iter().find(|report| report.id == id).unwrap();
    let saved = report(&trainer).alpha;
    let end = trainer.step_at(1e-3, start.clone(), |net| net.loss(&batch(8, 0)) * 0.0);
    // That release had no limit by size.
    let TensorReport { alpha, alpha_source, .. } = report(&trainer);
    assert!(alpha_source == AlphaSource::Size && alpha < saved, "{alpha} from {saved}, by {alpha_source:?}");

    // Both are decaying sums of 120 terms, which keep 0.9 and 0.97.
    let old = Reader::from_file(file("optimizer")).unwrap();
    let [momentum, squares] = ["momentum", "squares"].map(|part| stored(&old, id, part));
    let direction = momentum.iter().zip(&squares).map(|(m, q)| 0.1 * m / (q * 0.03 / (1.0 - 0.97f64.powi(120))).sqrt());
    let expected = Vec::from_iter(direction.map(|u| alpha * 0.9f64.powi(5) * u));
    assert_close(&values(end.hidden.weight.val() - start.hidden.weight.val()), &expected, 0.01);
    let new = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
    assert_close(&stored(&new, id, "squares"), &squares, 1e-5);
}

#[test]
fn format_1_state_is_refused_for_a_parameter_of_another_size_or_type() {
    let file = |part: &str| folder("format-1-network").join(format!("closure-{part}.bpk"));
    let changes: [fn(Tensor<2>) -> Tensor<2>; 2] = [|x| x.narrow(0, 0, 2), |x| x.cast(DType::F64)];
    for change in changes {
        let mut net = Net::new(&device()).load_file(file("model"));
        net.hidden.weight = net.hidden.weight.map(change);
        let error = Subject::Closure.trainer().load(&file("optimizer"), &net).err().unwrap().to_string();
        assert!(error.contains("`hidden.weight`") && error.contains("another size or float type"), "{error}");
    }
}

/// The runs behind the fixtures of formats 2 to 4, each of 23 calls or steps. The plain ones stop between probe and update.
const RUNS: [(&str, Subject, Field); 4] = [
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

fn opens_whole_and_goes_on_training(format: &str) {
    for (name, subject, field) in RUNS {
        let file = |part: &str| folder(format).join(format!("{name}{part}"));
        let config = VaFlowConfig::load(file(".json")).unwrap();
        assert_eq!(config.field, field);
        let layer = linear(19, 9, &device()).load_file(file("-model.bpk"));
        let mut trainer = subject.driving(config.init()).load(&file("-optimizer.bpk"), &layer).unwrap();
        let resaved = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
        assert_eq!(contents(resaved), contents(Reader::from_file(file("-optimizer.bpk")).unwrap()), "{name}");

        let before = value(layer_loss(&layer));
        let (layer, warnings) = warnings_of(|| advance(&mut trainer, 121, layer));
        assert!(warnings.is_empty() && value(layer_loss(&layer)) < 0.7 * before, "{name}: {warnings:?}");
    }
}

#[test]
fn format_2_checkpoints_open_whole_and_go_on_training() {
    opens_whole_and_goes_on_training("format-2");
}

#[test]
fn format_3_checkpoints_open_whole_and_go_on_training() {
    opens_whole_and_goes_on_training("format-3");
}

#[test]
fn format_4_checkpoints_open_whole_and_go_on_training() {
    opens_whole_and_goes_on_training("format-4");
}

#[test]
fn a_checkpoint_without_a_tensors_own_largest_rate_takes_the_models() {
    let file = |part: &str| folder("format-3").join(format!("closure-{part}.bpk"));
    let layer = linear(19, 9, &device()).load_file(file("model"));
    let mut trainer = Subject::Closure.trainer().load(&file("optimizer"), &layer).unwrap();
    trainer.step_at(1e-4, layer, layer_loss);
    let record = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
    let rates = record.scalars().iter().filter(|(key, _)| key.ends_with("own_largest_lr")).map(|(_, rate)| *rate);
    assert_eq!(Vec::from_iter(rates), [Scalar::Float(1e-3); 2]);
}

#[test]
fn a_matrix_ignores_the_gradient_at_a_probe_point_of_format_2() {
    let file = |part: &str| folder("format-2").join(format!("plain-{part}.bpk"));
    let layer = linear(19, 9, &device()).load_file(file("model"));
    let [first, second] = [1.0, 2.0].map(|scale| {
        let record = OptimizerRecord::load(file("optimizer")).unwrap();
        let mut optimizer = VaFlowConfig::new().init().try_load_record(record, &layer).unwrap();
        values(optimizer.step(1e-3, layer.clone(), gradient(&layer, layer_loss(&layer) * scale).1).weight.val())
    });
    assert!(first == second && first != values(layer.weight.val()));
}

type Layers = [nn::Linear; 2];

fn layers() -> Layers {
    [linear(19, 24, &device()), linear(24, 9, &device())]
}

/// On the 16 rows of batch number `index`, or on all 256.
fn layers_loss([hidden, output]: &Layers, index: Option<usize>) -> Tensor<1> {
    let x = wavy([256, 19], 0.4, &device());
    let x = index.map_or(x.clone(), |index| x.narrow(0, index * 37 % 241, 16));
    (output.forward(hidden.forward(x.clone()).tanh()) - (x.narrow(1, 0, 9) * 2.0).sin()).square().mean()
}

/// One step under `step_with`, or one call of a plain loop: on the full batch, or as the swap on mini-batches.
fn call_on(kind: &str, optimizer: &mut ModuleOptimizer, lr: f64, layers: Layers, index: usize) -> Layers {
    let closure = |layers: Layers| gradient(&layers, layers_loss(&layers, (kind != "plain").then_some(index)));
    match kind {
        "closure" => optimizer.step_with(lr, layers, closure).0,
        _ => optimizer.step(lr, layers.clone(), closure(layers).1),
    }
}

/// Each was saved after 301 calls, the last 100 at half the rate; the plain loop between probe and update.
#[test]
fn networks_of_formats_2_and_3_resume_with_their_counts_and_momentum_and_without_a_jump() {
    for (format, kind) in [2, 3].into_iter().flat_map(|format| ["closure", "plain", "swap"].map(|kind| (format, kind)))
    {
        let file = |part: &str| folder(&format!("format-{format}-network")).join(format!("{kind}-{part}.bpk"));
        let mut start = nudged(layers().load_file(file("model")));
        let record = OptimizerRecord::load(file("optimizer")).unwrap();
        let mut optimizer = VaFlowConfig::new().init().try_load_record(record, &start).unwrap();
        let before = optimizer.reports();

        let [still, moved] = [0.0, 5e-4].map(|lr| {
            let no_gradient = |layers: Layers| gradient(&layers, layers_loss(&layers, None) * 0.0);
            values(optimizer.clone().step_with(lr, start.clone(), no_gradient).0[0].weight.val())
        });
        assert_ne!(still, moved, "{kind}");

        let loss = |layers: &Layers| value(layers_loss(layers, None));
        let first = loss(&start);
        let ((), warnings) = warnings_of(|| {
            for index in 301..401 {
                start = call_on(kind, &mut optimizer, 5e-4, start.clone(), index);
                assert!(loss(&start) < 1.05 * first, "{format} {kind} {index}: {} from {first}", loss(&start));
            }
        });
        assert!(warnings.is_empty() && loss(&start) < first, "{kind}: {warnings:?}");
        for (after, before) in optimizer.reports().iter().zip(&before) {
            assert_eq!(after.steps - before.steps, if kind == "plain" { 50 } else { 100 }, "{kind}");
        }
    }
}

#[test]
fn a_whitened_matrix_resumes_bit_for_bit() {
    for (name, subject, field) in RUNS {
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

/// It was saved by edae81d after 40 steps, with 16 directions on each side.
#[test]
fn a_wide_matrix_of_format_3_gains_directions_and_keeps_its_own() {
    let file = |part: &str| folder("format-3-wide").join(format!("closure-{part}.bpk"));
    let layer = nudged(linear(64, 49, &device()).load_file(file("model")));
    let loss = |layer: &nn::Linear| (layer.forward(wavy([80, 64], 0.4, &device())).tanh() - 0.5).square().mean();
    let mut trainer = Subject::Closure.trainer().load(&file("optimizer"), &layer).unwrap();
    let first = value(loss(&layer));
    let layer = trainer.run(1, layer, loss);

    let old = stored(&Reader::from_file(file("optimizer")).unwrap(), layer.weight.id, "left.basis");
    let new = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
    let new = stored(&new, layer.weight.id, "left.basis");
    assert_eq!([old.len(), new.len()], [64 * 16, 64 * 19]);
    assert!(old.chunks(16).zip(new.chunks(19)).all(|(old, new)| old == &new[..16]));

    // Loading checks that all are at right angles.
    let optimizer = VaFlowConfig::new().init().try_load_record(trainer.record(), &layer).unwrap();
    let (layer, warnings) = warnings_of(|| Trainer::Closure(optimizer).run(40, layer, loss));
    assert!(warnings.is_empty() && value(loss(&layer)) < 0.7 * first, "{warnings:?}");
}

#[test]
#[cfg(any(feature = "flex", feature = "train"))]
fn a_format_4_checkpoint_in_bf16_opens_whole_and_goes_on_training() {
    use burn::tensor::DType::BF16;

    let (file, device) = (|part: &str| folder("format-4-half").join(format!("closure{part}")), device_for(BF16));
    let config = burn_vaflow::VaFlowAdamConfig::load(file(".json")).unwrap();
    let settings = burn_vaflow::VaFlowWConfig::from(config.clone());
    assert_eq!((settings.beta_2, settings.max_grad_norm, settings.averaged_share), (0.98, Some(1.0), Some(0.1)));
    let layer = cast(linear(19, 9, &device), BF16).load_file(file("-model.bpk"));
    let mut trainer = Trainer::Closure(config.init()).load(&file("-optimizer.bpk"), &layer).unwrap();
    let resaved = Reader::from_bytes(trainer.record().into_bytes().unwrap()).unwrap();
    assert_eq!(contents(resaved), contents(Reader::from_file(file("-optimizer.bpk")).unwrap()));

    let x = wavy([24, 19], 0.4, &device).cast(BF16);
    let loss = |layer: &nn::Linear| (layer.forward(x.clone()).tanh() - 0.5).square().mean();
    trainer.reach(0.7 * value(loss(&layer)), 120, layer, loss, "bf16");
    assert!(trainer.tensorwise().reports()[0].steps >= 22);
}
