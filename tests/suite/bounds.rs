//! Bounds on the whole-model optimizer's parameters.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::ControlFlow;

use burn::module::Param;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{GlobalField, GlobalVaFlowConfig, Minimized, Stop};

use crate::common::*;
use crate::fits::weights;
use crate::nist::{Fit, Parameters};

/// Fails if the closure is called outside the bounds.
fn fit_within(
    config: GlobalVaFlowConfig,
    start: Parameters,
    [lower, upper]: [&[f64]; 2],
    loss: impl Fn(&Parameters) -> Tensor<1>,
) -> Minimized<Parameters> {
    let closure = |b: Parameters| {
        for (index, b) in values(b.val()).into_iter().enumerate() {
            assert!((lower[index % lower.len()]..=upper[index % upper.len()]).contains(&b), "element {index} is {b}");
        }
        gradient(&b, loss(&b))
    };
    config
        .init()
        .with_bounds(&start, lower, upper)
        .minimize(1.0, start, 3000, closure, |_, _, _| ControlFlow::Continue(()))
}

fn rosenbrock(b: &Parameters) -> Tensor<1> {
    let [this, next] = [0, 1].map(|from| b.val().narrow(0, from, b.dims()[0] - 1));
    ((next - this.clone().square()).square() * 100.0 + (this - 1.0).square()).sum()
}

/// Twenty peaks, fitted to a curve that is in places too low for them and too high.
fn peaks(b: &Parameters) -> Tensor<1> {
    let grid =
        |len: i32| weights(&Vec::from_iter((0..len).map(|i| f64::from(i) / f64::from(len - 1))), b.dtype()).val();
    let (x, centres) = (grid(60).detach().reshape([60, 1]), grid(20).detach().reshape([1, 20]));
    let basis = (-((x.clone() - centres) / 0.08).square()).exp();
    (basis.matmul(b.val().reshape([20, 1])) - (x * 9.0).sin() - 0.4).square().sum()
}

#[test]
fn five_fits_agree_with_scipy() {
    // From scripts/bounded-fits.
    let scipy: serde_json::Value = serde_json::from_str(include_str!("../fixtures/bounded.json")).unwrap();
    let cases = [("Misra1a", true), ("rosenbrock", true), ("peaks", true), ("Chwirut2", false), ("Rat43", false)];
    for ((name, has_active_bound), (dtype, tolerance)) in
        cases.into_iter().flat_map(|case| [(case, (DType::F64, 1e-10)), (case, (DType::F32, 1e-4))])
    {
        let [start, lower, upper, theta] = ["start", "lower", "upper", "theta"]
            .map(|key| serde_json::from_value::<Vec<f64>>(scipy[name][key].clone()).unwrap());
        let fit = name.starts_with(char::is_uppercase).then(|| Fit::new(name, dtype, &device()));
        let loss = |b: &Parameters| match &fit {
            Some(fit) => fit.loss(b),
            None if name == "peaks" => peaks(b),
            None => rosenbrock(b),
        };
        let (found, warnings) =
            warnings_of(|| fit_within(GlobalVaFlowConfig::new(), weights(&start, dtype), [&lower, &upper], loss));
        assert_eq!((found.stop, warnings), (Stop::Converged, vec![]), "{name} {dtype:?}");
        assert_close(&[found.loss], &[scipy[name]["loss"].as_f64().unwrap()], tolerance);
        let ours = values(found.module.val());
        assert_eq!((0..ours.len()).any(|i| ours[i] == lower[i] || ours[i] == upper[i]), has_active_bound, "{name}");
        if dtype == DType::F64 {
            assert_close(&ours, &theta, 1e-5);
        }
    }
}

#[test]
fn coupled_quadratics_end_where_only_bounds_resist_the_gradient() {
    for (field, seed) in
        [GlobalField::SelfScaled, GlobalField::Memory].into_iter().flat_map(|f| (0..12).map(move |s| (f, s)))
    {
        let len = 3 + 3 * seed;
        let draw = |shape, phase: f64| wavy::<2>(shape, phase + seed as f64, &device()).cast(DType::F64);
        let matrix = draw([2 * len, len], 0.3) + draw([2 * len, 1], 0.5) * 3.0;
        let target = matrix.clone().matmul(draw([len, 1], 0.7) * 0.5 + 0.25);
        let residual = |b: &Parameters| matrix.clone().matmul(b.val().reshape([len, 1])) - target.clone();
        let (config, start) = (GlobalVaFlowConfig::new().with_field(field), weights(&vec![0.1; len], DType::F64));
        let found = fit_within(config, start, [&[0.0], &[0.5]], |b| residual(b).square().sum());
        assert_eq!(found.stop, Stop::Converged, "{field:?} {len}");
        let slopes = values(matrix.clone().transpose().matmul(residual(&found.module)));
        for (b, slope) in values(found.module.val()).into_iter().zip(slopes) {
            assert!(((b - slope).clamp(0.0, 0.5) - b).abs() < 1e-4, "{field:?} {len}: {slope} at {b}");
        }
    }
}

#[test]
fn every_field_keeps_to_bounds_that_f32_cannot_hold_from_a_start_outside_them() {
    for subject in GLOBAL {
        let start = weights(&[5.0, -5.0, 0.0, 0.0], DType::F32);
        let bounds: [&[f64]; 2] = [&[-1.0, FRAC_1_SQRT_2, 0.25, f64::NEG_INFINITY], &[0.1, 3.0, 0.25, f64::INFINITY]];
        let found = fit_within(subject.global_config(), start, bounds, |b| (b.val() - 0.5).square().sum());
        assert_close(&values(found.module.val()), &[0.1, FRAC_1_SQRT_2, 0.25, 0.5], 1e-3);
    }
}

#[test]
fn bounds_belong_to_their_parameter_alone_even_while_it_is_frozen() {
    let model = Pair::on([2.0, -1.0, 0.5, 3.0], [DType::F64, DType::F32], &device());
    let mut optimizer = GlobalVaFlowConfig::new().with_max_eval(100).init().with_bounds(&model.b, &[-9.0], &[0.3]);
    let loss = |model: &Pair| ((model.a.val() - 1.0).square() + (model.b.val().cast(DType::F64) - 1.0).square()).sum();
    let (model, _) = optimizer.step(1.0, model, |model| gradient(&model, loss(&model)));
    assert_close(&model.theta(), &[1.0, 1.0, 0.3, 0.3], 1e-6);
    assert!(model.theta()[2] <= 0.3);

    let frozen = Pair { a: Pair::at([4.0; 4], DType::F64).a, b: model.b.set_require_grad(false) };
    let (model, _) = optimizer.step(1.0, frozen, |model| gradient(&model, loss(&model)));
    assert_close(&model.theta(), &[1.0, 1.0, 0.3, 0.3], 1e-6);
}

#[test]
#[should_panic(expected = "3 upper bounds for a parameter of 2 elements")]
fn too_many_bounds_are_refused() {
    GlobalVaFlowConfig::new().init().with_bounds(&Pair::new().a, &[0.0], &[1.0; 3]);
}

#[test]
#[should_panic(expected = "the bounds NaN and 1 for element 1, and no number lies between them")]
fn bounds_with_nothing_between_them_are_refused() {
    GlobalVaFlowConfig::new().init().with_bounds(&Pair::new().a, &[0.0, f64::NAN], &[1.0]);
}

#[test]
#[should_panic(expected = "bounds for a parameter that is not in this module")]
fn bounds_for_another_model_are_refused() {
    let other = Param::<Tensor<1>>::from_data([0.0, 0.0], &device());
    let mut optimizer = GlobalVaFlowConfig::new().init().with_bounds(&other, &[0.0], &[1.0]);
    optimizer.step(1.0, Pair::new(), |model| gradient(&model, model.bowl()));
}
