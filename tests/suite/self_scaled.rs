//! The default field of the whole-model optimizer.

use std::ops::ControlFlow;
use std::path::Path;

use burn::config::Config;
use burn::module::Param;
use burn::prelude::*;
use burn::tensor::DType;
use burn_pack::Reader;
use burn_vaflow::{GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, Stop};

use crate::common::*;

/// A 1-12-1 network with 36 weights, in the rows of one matrix.
type Curve = Param<Tensor<2>>;

fn curve(dtype: DType) -> Curve {
    Param::from_tensor(wavy([3, 12], 0.8, &device()).cast(dtype).detach())
}

/// The error of a fit to a sine at 24 points from `shift` on. `round` is what the hardware does to a factor of a product.
fn misfit(weights: &Curve, shift: f64, round: fn(Tensor<2>) -> Tensor<2>) -> Tensor<1> {
    let points = Vec::from_iter((0..24).map(|index| f64::from(index) / 12.0 - 1.0 + shift));
    let x = Tensor::<2>::from_data(TensorData::new(points, [24, 1]), (&device(), weights.dtype()));
    let [slope, bias, output] = [0, 1, 2].map(|row| weights.val().narrow(0, row, 1));
    let hidden = (round(x.clone()).matmul(round(slope)) + bias).tanh();
    (round(hidden).matmul(round(output.transpose())) - (x * 4.0).sin()).square().mean()
}

fn exact(x: Tensor<2>) -> Tensor<2> {
    x
}

fn fit(optimizer: &mut GlobalVaFlow, start: Curve, budget: usize) -> Minimized<Curve> {
    let closure = |weights: Curve| gradient(&weights, misfit(&weights, 0.0, exact));
    optimizer.minimize(1.0, start, budget, closure, |_, _, _| ControlFlow::Continue(()))
}

fn has_matrix(optimizer: &GlobalVaFlow) -> bool {
    Reader::from_bytes(optimizer.to_record().into_bytes().unwrap()).unwrap().tensor_names().contains(&"inverse_hessian")
}

#[test]
fn a_small_network_ends_far_below_the_limited_memory() {
    let [ratio] = medians(5, |seed| {
        let start = Param::from_tensor(wavy([3, 12], 0.8 + seed as f64, &device()).cast(DType::F64).detach());
        let [ours, memory] = [GlobalField::SelfScaled, GlobalField::Memory]
            .map(|field| fit(&mut GlobalVaFlowConfig::new().with_field(field).init(), start.clone(), 800).loss);
        [ours / memory]
    });
    assert!(ratio < 0.01, "{ratio}");
}

#[test]
fn in_f32_it_goes_down_to_rounding_and_stays_there() {
    let mut optimizer = GlobalVaFlowConfig::new().init();
    let first = fit(&mut optimizer, curve(DType::F32), 600);
    let second = fit(&mut optimizer, first.module, 200);
    assert!(second.loss <= first.loss && first.loss < 1e-8, "{}, then {}", first.loss, second.loss);
}

#[test]
fn the_matrix_follows_a_batch_that_changes() {
    let (mut optimizer, mut weights) = (GlobalVaFlowConfig::new().init(), curve(DType::F64));
    for step in 0..12 {
        let loss = |weights: &Curve| misfit(weights, 0.02 * f64::from(step % 3), exact);
        let (before, after);
        before = value(loss(&weights));
        (weights, after) = optimizer.step(1.0, weights, |weights| gradient(&weights, loss(&weights)));
        assert!(after < before);
    }
    assert!(has_matrix(&optimizer) && value(misfit(&weights, 0.0, exact)) < 1e-4);
}

#[test]
fn whoever_chose_a_history_or_a_field_keeps_it() {
    let new = GlobalVaFlowConfig::new;
    let stored =
        GlobalVaFlowConfig::load(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1/global.json"));
    let literal = GlobalVaFlowConfig { history_size: 60, ..new() };
    let chosen = [new().with_history_size(50), new().with_field(GlobalField::Memory), literal, stored.unwrap()];
    for (config, is_dense) in chosen.map(|config| (config, false)).into_iter().chain([(new(), true)]) {
        let mut optimizer = config.init();
        fit(&mut optimizer, curve(DType::F64), 100);
        assert_eq!(has_matrix(&optimizer), is_dense, "{config}");
    }
}

#[test]
fn a_model_beyond_the_budget_keeps_the_limited_memory() {
    let start = Param::from_tensor(wavy([4096], 0.3, &device()).cast(DType::F64).detach());
    let curvatures = (wavy([4096], 0.9, &device()).cast(DType::F64) * 6.0).exp();
    let closure = |x: Param<Tensor<1>>| {
        gradient(&x, ((x.val() + x.val().roll(&[1], &[0]) * 0.9).square() * curvatures.clone()).sum())
    };
    let mut optimizer = GlobalVaFlowConfig::new().init();
    optimizer.minimize(1.0, start, 80, closure, |_, _, _| ControlFlow::Continue(()));
    assert_eq!(optimizer.to_record().len(), 2 * 50 + 1);
}

#[test]
fn it_resumes_bit_for_bit_before_and_after_the_matrix_takes_over() {
    for (dtype, budget) in [(DType::F64, 20), (DType::F64, 21), (DType::F64, 90), (DType::F32, 90)] {
        let mut optimizer = GlobalVaFlowConfig::new().init();
        let weights = fit(&mut optimizer, curve(dtype), budget).module;
        assert_eq!(has_matrix(&optimizer), budget > 50);
        let mut resumed = GlobalVaFlowConfig::new().init().load_record(optimizer.to_record(), &weights).unwrap();
        let [unbroken, resumed] =
            [&mut optimizer, &mut resumed].map(|run| values(fit(run, weights.clone(), 60).module.val()));
        assert_eq!(unbroken, resumed, "{dtype:?} {budget}");
    }
}

#[test]
fn format_2_checkpoints_open_whole_and_go_on_training() {
    for name in ["limited", "dense"] {
        let file = |part: &str| crate::fixtures::folder("global-format-2").join(format!("{name}{part}"));
        let weights = curve(DType::F64).load_file(file("-model.bpk"));
        let mut optimizer =
            GlobalVaFlowConfig::load(file(".json")).unwrap().init().load(file("-optimizer.bpk"), &weights).unwrap();
        let resaved = Reader::from_bytes(optimizer.to_record().into_bytes().unwrap()).unwrap();
        assert_eq!(u64::try_from(resaved.scalars()["global_vaflow_format"]).unwrap(), 2, "{name}");
        assert_eq!(
            crate::fixtures::contents(resaved),
            crate::fixtures::contents(Reader::from_file(file("-optimizer.bpk")).unwrap())
        );
        assert!(fit(&mut optimizer, weights.clone(), 60).loss < 0.1 * value(misfit(&weights, 0.0, exact)), "{name}");
    }
}

#[test]
fn a_stall_is_put_down_to_tf32_only_under_tf32() {
    fn tf32(x: Tensor<2>) -> Tensor<2> {
        let round = |x: f32| f32::from_bits((x.to_bits() + (1 << 12)) >> 13 << 13) - x;
        let errors = TensorData::new(x.to_data().iter().map(round).collect(), x.shape());
        x + Tensor::from_data(errors, &device())
    }
    for (round, is_tf32) in [(tf32 as fn(_) -> _, true), (exact, false)] {
        let closure = |weights: Curve| gradient(&weights, misfit(&weights, 0.0, round));
        let mut optimizer = GlobalVaFlowConfig::new().init();
        let (result, warnings) = warnings_of(|| {
            optimizer.minimize(1.0, curve(DType::F32), 3000, closure, |_, _, _| ControlFlow::Continue(()))
        });
        assert_eq!((result.stop, warnings.len()), (Stop::Stalled, 1), "{}: {warnings:?}", result.loss);
        assert!(warnings[0].contains("Fit in `f64`") && warnings[0].contains("TF32") == is_tf32, "{warnings:?}");
    }
}
