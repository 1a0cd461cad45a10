//! Weights and losses in half precision, on Flex. The tests of faults, checkpoints and loops have such cases too.

use burn::module::{Lora, Param};
use burn::prelude::*;
use burn::tensor::activation::relu;
use burn::tensor::{DType, FloatDType};
use burn_vaflow::problems::{SampleBatch, Split};
use burn_vaflow::{ModuleOptimizerExt, VaFlowAdamConfig, unscaled};

use super::models::{Pair, batch, wide_net};
use crate::common::*;

fn flex() -> Device {
    Device::flex().autodiff()
}

/// Its gradient is exactly 1 in any type.
fn line(model: &Pair) -> Tensor<1> {
    model.a.val().sum().cast(DType::F32) + model.b.val().sum().cast(DType::F32)
}

/// Each step is at most a fifth of a rounding step of `f16` at 1.
fn creeping(subject: Subject) -> Trainer {
    subject.driving(subject.config().with_max_alpha(1e-4).init())
}

#[test]
fn steps_that_are_too_short_to_change_a_weight_add_up() {
    for subject in TENSORWISE {
        let end = |dtype| creeping(subject).run(400, Pair::at([1.0; 4], dtype), line).theta();
        let exact = end(DType::F32);
        assert!(exact.iter().all(|weight| *weight < 0.98), "{subject:?}: {exact:?}");
        HALVES.iter().for_each(|&dtype| assert_close(&end(dtype), &exact, 3e-3));
    }
}

#[test]
fn an_edit_wins_over_the_copy_and_the_other_weights_keep_their_remainders() {
    for subject in TENSORWISE {
        let mut trainer = creeping(subject);
        let mut model = Pair::at([1.0; 4], DType::BF16);
        for _ in 0..400 {
            model = trainer.run(1, model, line);
            model.b = model.b.map(|b| b.slice_fill([0..1, 0..1], 0.5).detach().require_grad());
        }
        assert!(model.parts()[1][1] < 0.97, "{subject:?}: {:?}", model.parts()[1]);
        assert_close(&trainer.run(1, model, line).parts()[1][..1], &[0.5], 2f64.powi(-7));
    }
}

#[test]
fn rounding_is_no_edit_so_a_matrix_stays_whitened() {
    let mut trainer = Subject::Closure.trainer();
    trainer.run(30, Pair::uneven(DType::BF16), Pair::bowl);
    assert_eq!(trainer.tensorwise().reports()[0].field, burn_vaflow::Field::Whitened);
}

#[test]
fn mixed_types_train_keep_their_types_and_resume_bit_for_bit() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("optimizer.bpk");
    for subject in TENSORWISE {
        for dtypes in [[DType::F32, DType::BF16], [DType::F16, DType::F32], [DType::BF16, DType::F16]] {
            let mut trainer = subject.trainer();
            let model = trainer.run(5, Pair::on([2.0, -1.0, 0.5, 3.0], dtypes, &flex()), Pair::bowl);
            trainer.record().save(&file).unwrap();
            let resumed = subject.trainer().load(&file, &model).unwrap().run(20, model.clone(), Pair::bowl);
            let model = trainer.run(20, model, Pair::bowl);
            assert_eq!(resumed.theta(), model.theta(), "{subject:?} {dtypes:?}");
            let model = trainer.reach(1e-3, 600, model, Pair::bowl, (subject, dtypes));
            assert_eq!([model.a.dtype(), model.b.dtype()], dtypes);
        }
    }
}

#[test]
fn a_run_in_f32_goes_on_in_bf16_and_back_with_its_average() {
    let mut trainer = Trainer::Closure(VaFlowAdamConfig::new().with_averaged_share(Some(0.1)).init());
    let mut model = Pair::on([2.0, -1.0, 0.5, 3.0], [DType::F32; 2], &flex());
    for (dtype, steps) in [(DType::F32, 10), (DType::BF16, 20), (DType::F32, 30)] {
        model = trainer.run(10, cast(model, dtype), Pair::bowl);
        assert_eq!(trainer.tensorwise().reports()[0].steps, steps);
        let average = trainer.tensorwise().averaged(&model).unwrap();
        assert!(average.a.dtype() == dtype && average.theta() != model.theta());
    }
}

#[test]
fn a_weight_stops_at_the_largest_f16() {
    let mut trainer = Subject::Closure.trainer();
    let step = |model, _| trainer.step_at(100.0, model, |model| -line(model));
    assert_eq!((0..40).fold(Pair::at([65_000.0; 4], DType::F16), step).theta(), [65_504.0; 180]);
}

#[test]
fn a_loss_scale_saves_small_gradients_and_one_that_overflows_skips_the_step() {
    let loss = |net: &Net| net.loss(&batch(32, 0)).cast(DType::F32);
    let start = cast(wide_net(&flex()), DType::F16);
    let run = |scale: f64| {
        let mut optimizer = VaFlowAdamConfig::new().init();
        let closure = |net: Net| ((), unscaled(&net, gradient(&net, loss(&net) * 1e-9 * scale).1, scale));
        let net = (0..60).fold(start.clone(), |net, _| optimizer.step_with(1e-3, net, closure).0);
        (value(loss(&net)) / value(loss(&start)), optimizer.reports()[0].skipped)
    };
    let ([unaided, scaled, overflowing], warnings) = warnings_of(|| [1.0, 1e11, 1e16].map(run));
    assert_eq!([unaided, overflowing], [(1.0, 0), (1.0, 60)]);
    assert!(scaled.0 < 0.1 && scaled.1 == 0, "{scaled:?}");
    assert!(matches!(&warnings[..], [only] if only.contains("lower the loss scale")), "{warnings:?}");
}

#[test]
fn the_manuals_changing_scale_comes_down_from_one_that_overflows() {
    let loss = |net: &Net, index: usize| net.loss(&batch(32, index)).cast(DType::F32);
    let (mut optimizer, start) = (VaFlowAdamConfig::new().init(), cast(wide_net(&flex()), DType::F16));
    let (mut net, mut scale, mut skipped) = (start.clone(), 1e6, 0);
    for index in 1..=200 {
        let closure = |net: Net| ((), unscaled(&net, gradient(&net, loss(&net, index) * scale).1, scale));
        net = optimizer.step_with(1e-3, net, closure).0;
        if index % 10 == 0 {
            let before = std::mem::replace(&mut skipped, optimizer.reports().iter().map(|t| t.skipped).sum::<u64>());
            scale *= if skipped > before { 0.25 } else { 1.005 };
        }
    }
    assert!(skipped >= 4 * 20 && (1e3..65_504.0).contains(&scale), "{skipped} at {scale}");
    assert!(value(loss(&net, 0)) < 0.1 * value(loss(&start, 0)), "{}", value(loss(&net, 0)));
}

#[test]
fn unscaled_gradients_are_in_f32_and_tied_ones_are_divided_once() {
    let model = Pair::at([1.0; 4], DType::F16);
    let tied = (model.a.clone(), model.a.clone());
    let grads = unscaled(&tied, gradient(&model, line(&model)).1, 2f64.powi(30));
    assert_eq!(values(grads.get::<2>(model.a.id).unwrap()), [2f64.powi(-30); 90]);
}

#[test]
fn a_gradient_that_is_repeated_only_up_to_rounding_is_no_false_alarm() {
    let warnings = |config: VaFlowAdamConfig, dtype: DType, error: f64| {
        let mut call = 0;
        let wobbling = |model: &Pair| {
            call += 1;
            line(model) * (1.0 + error * f64::from(call % 2))
        };
        warnings_of(|| Trainer::Closure(config.init()).run(30, Pair::uneven(dtype), wobbling)).1.len()
    };
    let new = VaFlowAdamConfig::new;
    assert_eq!([DType::F32, DType::BF16].map(|dtype| warnings(new(), dtype, 0.06)), [1, 0]);
    assert_eq!(warnings(new().with_loss_precision(Some(FloatDType::BF16)), DType::F32, 0.06), 0);
    assert_eq!(warnings(new(), DType::BF16, 0.3), 1);
}

#[test]
fn the_probe_of_an_f32_tensor_stands_out_from_the_coarsest_type_in_the_loss() {
    let length = |subject: Subject, beside: DType, precision: Option<FloatDType>| {
        let mut trainer = subject.driving(VaFlowAdamConfig::new().with_loss_precision(precision).init());
        let model = trainer.run(2, Pair::on([0.5; 4], [DType::F32, beside], &flex()), line);
        let mut seen = Vec::new();
        trainer.run(1, model, |model| {
            seen.push(model.parts()[0][0]);
            line(model)
        });
        seen[0] - seen[1]
    };
    for subject in [Subject::Plain, Subject::Closure] {
        let short = [length(subject, DType::F32, None), length(subject, DType::BF16, Some(FloatDType::F32))];
        let long = [length(subject, DType::BF16, None), length(subject, DType::F32, Some(FloatDType::BF16))];
        assert_close(&[short, long].concat(), &[1e-4, 1e-4, 1e-3, 1e-3], 0.2);
    }
}

/// The test loss of a small network on the digits, whose `weights` are cast for its `products`.
fn on_the_digits(mut trainer: Trainer, [weights, products]: [DType; 2], seed: u64) -> f64 {
    let Split { train, test, .. } = Split::digits();
    let [train, test] = [train.batch(&flex()), test.batch(&flex())];
    let apply = |layer: &nn::Linear, x: Tensor<2>| x.cast(products).matmul(layer.weight.val().cast(products));
    let loss = |(hidden, output): &(nn::Linear, nn::Linear), digits: &SampleBatch, first: usize, rows: usize| {
        let logits = apply(output, relu(apply(hidden, digits.features.clone().narrow(0, first, rows))));
        let cross_entropy = nn::loss::CrossEntropyLossConfig::new().init(&flex());
        cross_entropy.forward(logits.cast(DType::F32), digits.classes.clone().narrow(0, first, rows))
    };
    let layer = |dims: [usize; 2]| nn::Linear {
        weight: Param::from_tensor((wavy(dims, 1.0 + seed as f64, &flex()) * 0.5).detach()),
        bias: None,
    };
    let step = |model, batch: usize| trainer.run(1, model, |model| loss(model, &train, batch * 97 % 1400, 32));
    let (model, warnings) = warnings_of(|| (0..200).fold(cast((layer([64, 24]), layer([24, 10])), weights), step));
    assert!(warnings.is_empty(), "{warnings:?}");
    value(loss(&model, &test, 0, 360))
}

#[test]
fn a_network_trains_as_well_as_in_f32() {
    use DType::{BF16, F16, F32};
    let [exact, products, f16, bf16] = medians(5, |seed| {
        let run = |precision, dtypes| {
            let optimizer = VaFlowAdamConfig::new().with_loss_precision(precision).init();
            on_the_digits(Trainer::Closure(optimizer), dtypes, seed)
        };
        [
            run(None, [F32, F32]),
            run(Some(FloatDType::BF16), [F32, BF16]),
            run(None, [F16, F16]),
            run(None, [BF16, BF16]),
        ]
    });
    assert!(exact < 0.15, "{exact}");
    for rounded in [products, f16, bf16] {
        assert!(rounded != exact && rounded < 1.5 * exact, "{rounded} against {exact}");
    }
}

#[test]
#[cfg(feature = "train")]
fn a_learner_trains_as_in_f32_with_and_without_a_hook() {
    use burn::train::ExecutionStrategy;
    use burn_vaflow::train::LaunchProbed;

    let [exact, f16, bf16] = [DType::F32, DType::F16, DType::BF16].map(|dtype| {
        let (folder, start) = (tempfile::tempdir().unwrap(), cast(Net::new(&flex()), dtype));
        let training = || {
            let strategy = ExecutionStrategy::single(flex()).into();
            learner::training(folder.path(), 64, 8).with_training_strategy(strategy).num_epochs(16)
        };
        let with = training().launch_probed(start.clone(), VaFlowAdamConfig::new().init(), 1e-3).model;
        let without = training().launch_probed_without_hook(start.clone(), VaFlowAdamConfig::new().init(), 1e-3).model;
        let loss = |net: &Net| value(net.loss(&crate::common::batch(64, 0)));
        assert_eq!((with.weights(), with.hidden.weight.dtype()), (without.weights(), dtype));
        loss(&with) / loss(&start)
    });
    assert!(exact < 0.1 && f16.max(bf16) < 2.0 * exact, "{exact} {f16} {bf16}");
}

#[test]
fn the_whole_model_optimizer_refuses_with_the_reason() {
    for subject in GLOBAL {
        for dtype in [DType::F16, DType::BF16] {
            let model = Pair::on([2.0, -1.0, 0.5, 3.0], [dtype; 2], &Device::flex().autodiff());
            let step = std::panic::AssertUnwindSafe(|| subject.trainer().run(1, model, Pair::bowl));
            let message = *std::panic::catch_unwind(step).unwrap_err().downcast::<String>().unwrap();
            assert!(
                message.contains(&format!("cannot train {dtype:?}"))
                    && message.contains("F32 or F64")
                    && message.contains("Lora::set_dtype"),
                "{message}"
            );
        }
    }
}

#[test]
fn f32_adapters_train_on_a_frozen_half_precision_base() {
    let device = Device::flex().autodiff();
    let x = wavy([16, 12], 0.4, &device);
    for subject in ALL {
        for dtype in [DType::F16, DType::BF16] {
            let weight = Param::from_tensor(linear(12, 10, &device).weight.val().cast(dtype).detach());
            let start = nn::Linear { weight, bias: None }.apply_lora(Lora::new(9, 9.0).set_dtype(FloatDType::F32));
            let loss = |layer: &nn::Linear| (layer.forward(x.clone()) - x.clone().narrow(1, 0, 10)).square().mean();
            subject.trainer().reach(0.5 * value(loss(&start)), 200, start, loss, (subject, dtype));
        }
    }
}
