//! The whole-model optimizer tells a minimum from a stall, and says when it is the wrong tool.

use std::ops::ControlFlow;

use burn::data::dataloader::batcher::Batcher;
use burn::data::dataset::Dataset;
use burn::module::Param;
use burn::prelude::*;
use burn::tensor::DType;
use burn_pack::Reader;
use burn_vaflow::problems::{Classifier, SampleBatcher, Split};
use burn_vaflow::{GlobalVaFlowConfig, Minimized, Status, Stop};

use crate::common::*;
use crate::fixtures::contents;
use crate::nist::{Fit, NAMES, Parameters};

pub fn weights(values: &[f64], dtype: DType) -> Parameters {
    Param::from_tensor(Tensor::from_data(values, (&device(), dtype)))
}

fn fit_with(
    config: GlobalVaFlowConfig,
    start: Parameters,
    budget: usize,
    loss: impl Fn(&Parameters) -> Tensor<1>,
) -> (Minimized<Parameters>, Vec<String>) {
    let closure = |b: Parameters| gradient(&b, loss(&b));
    warnings_of(|| config.init().minimize(1.0, start, budget, closure, |_, _, _| ControlFlow::Continue(())))
}

fn fit(start: Parameters, loss: impl Fn(&Parameters) -> Tensor<1>) -> (Minimized<Parameters>, Vec<String>) {
    fit_with(GlobalVaFlowConfig::new(), start, 1000, loss)
}

#[track_caller]
fn assert_one(warnings: &[String], parts: &[&str]) {
    assert!(warnings.len() == 1 && parts.iter().all(|part| warnings[0].contains(part)), "{warnings:?}");
}

#[test]
fn the_certified_fits_that_f32_can_resolve_converge_from_their_nearer_start() {
    let is_too_fine = |name: &str| ["Bennett5", "MGH10", "Nelson"].contains(&name) || name.starts_with("Lanczos");
    for name in NAMES.into_iter().filter(|name| !is_too_fine(name)) {
        for (dtype, largest_gap) in [(DType::F64, 1.5e-8), (DType::F32, 3.5e-4)] {
            let nist = Fit::new(name, dtype, &device());
            let (found, warnings) = fit(nudged(nist.starts[1].clone()), |b| nist.loss(b));
            assert!(nist.is_right(found.loss), "{name} {dtype:?}: {}", found.loss / nist.certified);
            assert_eq!((found.stop, warnings), (Stop::Converged, vec![]), "{name} {dtype:?}");
            assert!(found.gap.unwrap() <= largest_gap);
        }
    }
}

#[test]
fn a_valley_too_narrow_for_f32_is_not_taken_for_a_minimum() {
    let nist = Fit::new("Bennett5", DType::F32, &device());
    let (found, warnings) = fit(nudged(nist.starts[1].clone()), |b| nist.loss(b));
    assert!(!nist.is_right(found.loss) && found.stop != Stop::Converged);
    assert_one(&warnings, &["Fit in `f64`"]);
}

#[test]
fn the_units_of_the_parameters_and_of_the_loss_change_no_result() {
    let nist = Fit::new("Misra1a", DType::F32, &device());
    for (units, loss_unit) in [([1.0, 1.0], 1.0), ([1e-6, 1e3], 1e-9), ([1e7, 1e-5], 1e6), ([500.0, 1e-4], 1.0)] {
        let start = weights(&[500.0 / units[0], 1e-4 / units[1]], DType::F32);
        let units = weights(&units, DType::F32).val().detach();
        let (found, warnings) = fit(start, |b| nist.loss(&b.clone().map(|b| b * units.clone())) * loss_unit);
        assert!(nist.is_right(found.loss / loss_unit), "{units}: {}", found.loss / loss_unit);
        assert_eq!((found.stop, warnings), (Stop::Converged, vec![]), "{units}");
    }
}

#[test]
fn the_gap_is_the_share_of_the_loss_above_the_minimum_and_a_loose_tolerance_warns() {
    for unit in [1.0, 1e-4] {
        let units = weights(&[1.0, unit], DType::F64).val().detach();
        let bowl = |b: &Parameters| {
            let b = b.val() * units.clone();
            b.clone().square().sum() + b.sum().square() + 6.0
        };
        let config = GlobalVaFlowConfig::new().with_tolerance_grad(1e3);
        let (found, warnings) = fit_with(config, weights(&[1.0, 2.0 / unit], DType::F64), 100, bowl);
        assert_eq!(found.stop, Stop::Converged);
        assert_close(&[found.loss, found.gap.unwrap()], &[20.0, 0.7], 1e-6);
        assert_one(&warnings, &["tolerance_grad", "7.0e-1"]);
    }
}

#[test]
fn an_exact_fit_converges_in_silence() {
    let target = |b: &Parameters| weights(&[0.3, -7.1, 0.0], b.dtype()).val().detach();
    let exact = |b: &Parameters| (b.val() * 1.7 + b.val().sum() * 0.1 - target(b)).square().sum();
    let quartic = |b: &Parameters| b.val().square().square().sum();
    for dtype in [DType::F32, DType::F64] {
        let start = || weights(&[1.0, 2.0, 3.0], dtype);
        let tolerant = fit_with(GlobalVaFlowConfig::new().with_tolerance_grad(1e-3), start(), 1000, exact);
        for (found, warnings) in
            [fit(start(), exact), fit_with(GlobalVaFlowConfig::new(), start(), 3000, quartic), tolerant]
        {
            assert_eq!((found.stop, warnings), (Stop::Converged, vec![]), "{dtype:?}: {}", found.loss);
        }
    }
}

#[test]
fn a_plateau_and_a_saddle_warn_and_name_their_parameter() {
    let part = |b: &Parameters, index: usize| b.val().narrow(0, index, 1);
    let plateau = |b: &Parameters| (part(b, 0) - 1.0).square() + ((-part(b, 1)).exp() - 0.5).square();
    let saddle = |b: &Parameters| (part(b, 0) - 1.0).square() + part(b, 1).cos() + 2.0;
    for (found, warnings) in
        [fit(weights(&[3.0, 900.0], DType::F64), plateau), fit(weights(&[3.0, 0.0], DType::F64), saddle)]
    {
        assert_eq!((found.stop, found.gap), (Stop::Stalled, Some(f64::INFINITY)));
        assert_one(&warnings, &["along element 1:", "another start"]);
    }
}

#[test]
fn a_limit_made_of_an_infinite_loss_points_to_bounds() {
    let closure = |b: Parameters| {
        let (loss, grads) = gradient(&b, (b.val() + 1.0).square().sum());
        (if values(b.val())[0] < 0.0 { f64::INFINITY } else { loss }, grads)
    };
    let (found, warnings) = warnings_of(|| {
        let start = weights(&[0.1, 5.0], DType::F64);
        GlobalVaFlowConfig::new().init().minimize(1.0, start, 5000, closure, |_, _, _| ControlFlow::Continue(()))
    });
    assert_ne!(found.stop, Stop::Converged);
    assert_one(&warnings, &["with_bounds"]);
}

#[test]
fn clamping_in_the_loss_or_between_steps_points_to_bounds() {
    let valley = |b: Tensor<1>| (b.clone().sum() - 1.0).square() * 10.0 + (b.narrow(0, 0, 1) + 1.0).square() + 50.0;
    let (_, warnings) = fit(weights(&[1.0, 1.0], DType::F64), |b| valley(b.val().clamp_min(0.0)));
    assert_one(&warnings, &["with_bounds"]);

    let (mut optimizer, mut b) = (GlobalVaFlowConfig::new().init(), weights(&[1.0, 1.0], DType::F64));
    let ((), warnings) = warnings_of(|| {
        for _ in 0..8 {
            let (moved, _) = optimizer.step(1.0, b.clone(), |b| gradient(&b, valley(b.val())));
            b = moved.map(|b| b.clamp_min(0.0).detach().require_grad());
        }
    });
    assert_one(&warnings, &["undone", "with_bounds"]);
}

#[test]
fn a_budget_warns_only_if_it_was_ample() {
    let nist = Fit::new("Bennett5", DType::F64, &device());
    for (budget, count) in [(299, 0), (301, 1)] {
        let (found, warnings) = fit_with(GlobalVaFlowConfig::new(), nist.starts[1].clone(), budget, |b| nist.loss(b));
        assert_eq!((found.stop, found.gap, warnings.len()), (Stop::BudgetSpent, None, count), "{warnings:?}");
    }
}

#[test]
fn a_loop_of_steps_converges_too_and_resumes_in_its_units() {
    let nist = Fit::new("Misra1a", DType::F32, &device());
    let (mut optimizer, mut b) = (GlobalVaFlowConfig::new().init(), nist.starts[0].clone());
    for _ in 0..12 {
        let mut resumed = GlobalVaFlowConfig::new().init().load_record(optimizer.to_record(), &b).unwrap();
        let [unbroken, resumed] =
            [&mut optimizer, &mut resumed].map(|run| run.step(1.0, b.clone(), |b| gradient(&b, nist.loss(&b))).0);
        assert_eq!(values(unbroken.val()), values(resumed.val()));
        b = unbroken;
    }
    assert!(nist.is_right(value(nist.loss(&b))));
    assert_eq!(optimizer.report().unwrap().status, Status::Converged);
}

#[test]
fn a_step_too_short_for_the_survey_does_not_keep_the_next_from_moving() {
    let bowl = |b: &Parameters| b.val().square().sum();
    let mut optimizer = GlobalVaFlowConfig::new().init();
    // The gradient points the wrong way.
    let (b, stalled) =
        optimizer.step(1.0, weights(&[1.0; 12], DType::F64), |b| (value(bowl(&b)), gradient(&b, -bowl(&b)).1));
    let b = (0..3).fold(b, |b, _| optimizer.step(1.0, b, |b| gradient(&b, bowl(&b))).0);
    assert!(value(bowl(&b)) < 0.5 * stalled);
}

#[test]
fn a_second_start_may_travel_far() {
    let mut optimizer = GlobalVaFlowConfig::new().init();
    for start in [1e4, 1e-3] {
        let closure = |b: Parameters| gradient(&b, (b.val() - 1e4).square().sum());
        let found = optimizer.minimize(1.0, weights(&[start, 2.0 * start], DType::F64), 200, closure, |_, _, _| {
            ControlFlow::Continue(())
        });
        assert!(found.loss < 1e-6, "{start}: {}", found.loss);
    }
}

#[test]
fn a_format_3_checkpoint_opens_whole_and_goes_on_to_the_minimum() {
    let file = |name: &str| crate::fixtures::folder("global-format-3").join(name);
    let nist = Fit::new("Misra1a", DType::F32, &device());
    let b = nist.starts[0].clone().load_file(file("model.bpk"));
    let mut optimizer = GlobalVaFlowConfig::new().init().load(file("optimizer.bpk"), &b).unwrap();
    let resaved = Reader::from_bytes(optimizer.to_record().into_bytes().unwrap()).unwrap();
    assert!(resaved.tensor_names().contains(&"units") && resaved.scalars().contains_key("largest_radius"));
    assert_eq!(contents(resaved), contents(Reader::from_file(file("optimizer.bpk")).unwrap()));
    let found = optimizer.minimize(1.0, b, 500, |b| gradient(&b, nist.loss(&b)), |_, _, _| ControlFlow::Continue(()));
    assert!(nist.is_right(found.loss));
}

#[test]
fn mini_batches_warn_and_do_not_blow_the_weights_up() {
    let digits = Split::digits();
    let (mut optimizer, mut model) = (GlobalVaFlowConfig::new().init(), Classifier::new([64, 30, 10], 0, &device()));
    let ((), warnings) = warnings_of(|| {
        for step in 0..120 {
            let rows = (32 * step..32 * step + 32).map(|row| digits.train.get(row % digits.train.len()).unwrap());
            let batch = SampleBatcher.batch(rows.collect(), &device());
            (model, _) = optimizer.step(1.0, model.clone(), |model| gradient(&model, model.loss(&batch)));
        }
    });
    let loss = value(model.loss(&digits.test.batch(&device())));
    assert!(loss < 100.0, "{loss}");
    assert_one(&warnings, &["batches differ too much", "Use `VaFlow`"]);
}

#[test]
fn a_parameter_without_elements_is_left_alone() {
    for subject in ALL {
        let model = (Pair::new(), Param::<Tensor<2>>::from_tensor(Tensor::zeros([4, 0], &device())));
        let model = subject.trainer().run(3, model, |model| model.0.bowl());
        assert!(model.1.dims() == [4, 0] && value(model.0.bowl()) < value(Pair::new().bowl()), "{subject:?}");
    }
}
