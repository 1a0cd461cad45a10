//! Checkpoints with flipped bits.

use burn::module::ParamGroup;
use burn::optim::{AdamConfig, ModuleOptimizer, OptimizerRecord};
use burn::prelude::*;
use burn::tensor::Bytes;
use burn_pack::{Reader, Scalar, Writer};
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::common::*;
use crate::fixtures::folder;

fn loss(layer: &nn::Linear) -> Tensor<1> {
    (layer.forward(wavy([24, 19], 0.4, &device())).tanh() - 0.5).square().mean()
}

/// A matrix and a vector after 23 steps, so that a group is open and a count is unread.
fn saved(format: u8, name: &str) -> (nn::Linear, Vec<u8>) {
    let file = |part: &str| folder(&format!("format-{format}")).join(format!("{name}-{part}.bpk"));
    (linear(19, 9, &device()).load_file(file("model")), std::fs::read(file("optimizer")).unwrap())
}

fn load(optimizer: ModuleOptimizer, bytes: Vec<u8>, model: &impl Module) -> Result<ModuleOptimizer, String> {
    let record = OptimizerRecord::from_bytes(Bytes::from_bytes_vec(bytes));
    record.and_then(|record| optimizer.try_load_record(record, model)).map_err(|error| error.to_string())
}

/// Flips one bit at a time, and gives how many of the files were refused. `check` gets the others.
fn refusals(
    optimizer: &ModuleOptimizer,
    bytes: &[u8],
    model: &impl Module,
    flips: usize,
    check: impl Fn(ModuleOptimizer, usize),
) -> usize {
    let mut rng = StdRng::seed_from_u64(0);
    let is_refused = |&bit: &usize| {
        let mut damaged = bytes.to_vec();
        damaged[bit / 8] ^= 1 << (bit % 8);
        load(optimizer.clone(), damaged, model).map(|loaded| check(loaded, bit)).is_err()
    };
    (0..flips).map(|_| rng.random_range(0..8 * bytes.len())).filter(is_refused).count()
}

#[test]
fn no_flipped_bit_causes_a_panic_or_weights_that_are_not_finite() {
    let (closure, plain) = (("closure", Subject::Closure), ("plain", Subject::Plain));
    for (format, (name, subject), flips) in [(4, closure, 3000), (4, plain, 500), (3, closure, 1000), (3, plain, 500)] {
        let (layer, bytes) = saved(format, name);
        let refused = refusals(&VaFlowConfig::new().init(), &bytes, &layer, flips, |optimizer, bit| {
            // Both go on to a renewal of the factors.
            let (layer, _) = warnings_of(|| subject.driving(optimizer).run(3, layer.clone(), loss));
            let weights = [values(layer.weight.val()), values(layer.bias.unwrap().val())].concat();
            assert!(weights.iter().all(|weight| weight.is_finite()), "{name}: bit {bit}");
        });
        assert!((flips / 10..flips * 9 / 10).contains(&refused), "{name}: {refused}");
    }
}

#[test]
fn no_flipped_bit_causes_a_panic_while_another_optimizers_group_or_an_earlier_format_loads() {
    let optimizer =
        VaFlowConfig::new().init().with_group(ParamGroup::from_path("bias"), AdamConfig::new().build(), None);
    let mut trainer = Trainer::Closure(optimizer.clone());
    let layer = trainer.run(3, linear(19, 9, &device()), loss);
    assert!(refusals(&optimizer, &trainer.record().into_bytes().unwrap(), &layer, 1000, |_, _| ()) > 100);

    let file = |part: &str| folder("format-1-network").join(format!("plain-{part}.bpk"));
    let (net, bytes) = (Net::new(&device()).load_file(file("model")), std::fs::read(file("optimizer")).unwrap());
    assert!(refusals(&VaFlowConfig::new().init(), &bytes, &net, 1000, |_, _| ()) > 100);

    let file = |part: &str| folder("format-2").join(format!("closure-{part}.bpk"));
    let (layer, bytes) = (layer.load_file(file("model")), std::fs::read(file("optimizer")).unwrap());
    assert!(refusals(&VaFlowConfig::new().init(), &bytes, &layer, 1000, |_, _| ()) > 100);
}

/// `bytes` with `value` for each scalar, or as the first element of each tensor, whose key ends in `key`.
fn with_value(bytes: Vec<u8>, key: &str, value: f32) -> Vec<u8> {
    let reader = Reader::from_bytes(Bytes::from_bytes_vec(bytes)).unwrap();
    let (scalars, metadata) = (reader.scalars().clone(), reader.metadata().clone());
    let tensors = reader.into_tensors().unwrap().into_iter().map(|tensor| {
        let (name, dtype, shape, id, mut bytes) = tensor.into_parts().unwrap();
        if name.ends_with(key) {
            bytes = Bytes::from_bytes_vec([&value.to_le_bytes(), &bytes[4..]].concat());
        }
        burn_pack::Tensor::new(name, dtype, shape, id, bytes)
    });
    let writer = scalars.iter().fold(Writer::new(tensors.collect()), |writer, (name, &scalar)| {
        writer.with_scalar(name, if name.ends_with(key) { Scalar::Float(value.into()) } else { scalar })
    });
    metadata.iter().fold(writer, |writer, (key, value)| writer.with_metadata(key, value)).into_bytes().unwrap().to_vec()
}

#[test]
fn a_value_that_is_not_finite_or_out_of_range_is_refused_as_damage() {
    let shared = [
        ("momentum", f32::NAN),
        ("momentum", 1e20),
        ("squares", -1.0),
        ("left.diagonal", 0.0),
        ("right.basis", 1.5),
        ("left.root", f32::INFINITY),
        ("power_weight", -3.0),
        ("largest_lr", f32::NAN),
    ];
    let of_3 = [("size.alpha", -1.0), ("size.alpha", 1e9), ("size.slope", f32::INFINITY), ("size.cosine", 2.0)];
    let of_4 = [
        ("size.measured", -1.0),
        ("estimate.slope", f32::INFINITY),
        ("estimate.cosine", 2.0),
        ("radius.level", f32::NAN),
        ("spikes.memory", 1e6),
        ("tally.vv", -1.0),
    ];
    let cases = [(3, &shared[..]), (3, &of_3), (4, &shared), (4, &of_4)];
    for (format, &(key, value)) in
        cases.iter().flat_map(|&(format, cases)| cases.iter().map(move |case| (format, case)))
    {
        let (layer, bytes) = saved(format, "closure");
        let error = load(VaFlowConfig::new().init(), with_value(bytes, key, value), &layer).err();
        assert!(error.as_ref().is_some_and(|error| error.contains("out of its range")), "{key} = {value}: {error:?}");
    }
}

#[test]
fn a_covariance_with_a_negative_eigenvalue_does_not_reach_the_weights() {
    let (layer, bytes) = saved(4, "closure");
    let optimizer = load(VaFlowConfig::new().init(), with_value(bytes, "moments", -0.5), &layer).unwrap();
    Trainer::Closure(optimizer).reach(0.7 * value(loss(&layer)), 60, layer, loss, "negative eigenvalue");
}
