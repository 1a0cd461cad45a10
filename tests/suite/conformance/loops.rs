//! Mini-batches, batch norm, accumulation and replicas.

use burn::optim::{GradientsAccumulator, GradientsParams};
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::ModuleOptimizerExt;

use super::models::{Pair, batch, wide_net};
use crate::common::*;

/// Trains with a new batch for every evaluation, which is wrong.
fn train_without_repeats(subject: Subject, dtype: DType, steps: usize) -> Net {
    let mut index = 0;
    subject.trainer().run(steps, cast(wide_net(&device_for(dtype)), dtype), |net| {
        index += 1;
        net.loss(&batch(8, index))
    })
}

#[test]
fn batches_that_are_not_repeated_give_one_warning_and_still_train() {
    let loss = |net: &Net| value(net.loss(&batch(64, 0)));
    for (subject, dtype) in in_each_type(&TENSORWISE) {
        let is_plain = !WITH_CLOSURE.contains(&subject);
        let (net, warnings) = warnings_of(|| train_without_repeats(subject, dtype, 200));
        assert!(
            matches!(&warnings[..], [only] if only.contains("same batch") && only.contains("step_with") == is_plain),
            "{subject:?} {dtype:?}: {warnings:?}"
        );
        assert!(loss(&net) < 0.75 * loss(&wide_net(&device())), "{subject:?}: {}", loss(&net));
    }
}

#[test]
fn the_warning_goes_to_standard_error_if_no_logger_listens() {
    if child_argument().is_some() {
        train_without_repeats(Subject::Plain, DType::F32, 20);
        return;
    }
    let name = "conformance::loops::the_warning_goes_to_standard_error_if_no_logger_listens";
    assert_eq!(in_new_process(name, "yes".as_ref()).matches("warning (burn-vaflow): the two gradients").count(), 1);
}

#[test]
fn a_correct_mini_batch_loop_trains_without_a_warning() {
    for (subject, dtype) in in_each_type(&ALL) {
        let mut trainer = subject.trainer();
        let start = cast(wide_net(&device_for(dtype)).with_norm(&device_for(dtype)), dtype);
        let loss = |net: &Net| value(net.loss(&batch(64, 0)));
        let before = loss(&start);
        let (net, warnings) =
            warnings_of(|| (0..140).fold(start, |net, index| trainer.run(1, net, |net| net.loss(&batch(32, index)))));
        assert!(warnings.is_empty(), "{subject:?}: {warnings:?}");
        assert!(loss(&net) < 0.25 * before, "{subject:?} {dtype:?}: {before} to {}", loss(&net));
    }
}

#[test]
fn a_start_at_the_minimum_gives_no_warning() {
    for (subject, dtype) in in_each_type(&TENSORWISE) {
        let start = Pair::at([1.00001, 0.99999, 1.00002, 1.0], dtype);
        let (_, warnings) = warnings_of(|| subject.trainer().run(200, start, |model| model.bowl() * 1e3));
        assert!(warnings.is_empty(), "{subject:?}: {warnings:?}");
    }
}

#[test]
fn batch_norm_sees_one_forward_pass_and_every_evaluation_uses_batch_statistics() {
    for subject in WITH_CLOSURE {
        let mut trainer = subject.trainer();
        let mut net = wide_net(&device()).with_norm(&device());
        for index in 0..3 {
            let x = batch(8, index) + 3.0;
            let once = net.clone().train();
            once.forward(x.clone());

            let mut calls = 0;
            net = trainer.run(1, net, |net| {
                calls += 1;
                // Only batch statistics centre the features on β.
                let norm = net.norm.clone().unwrap().train();
                let centre = norm.forward(net.hidden.forward(x.clone())).mean_dim(0).squeeze_dim(0) - norm.beta.val();
                assert!(value(centre.abs().max()) < 1e-4, "{subject:?}");
                assert!(net.norm.as_ref().unwrap().training.is_enabled());
                net.loss(&x)
            });
            assert!(calls >= 2, "{subject:?}");
            assert_eq!(net.statistics(), once.statistics(), "{subject:?}");
        }
    }
}

#[test]
fn four_micro_batches_of_eight_equal_one_batch_of_thirty_two() {
    let x = wavy([32, 90], 0.3, &device()).cast(DType::F64);
    let loss = |model: &Pair, x: Tensor<2>| {
        let [a, b] = model.flat();
        (x * a.unsqueeze() + b.unsqueeze()).tanh().square().sum()
    };
    for subject in [Subject::Closure, Subject::ClosurePaper] {
        let start = Pair::uneven(DType::F64);
        let whole = subject.trainer().run(20, start.clone(), |model| loss(model, x.clone()));
        let mut optimizer = subject.config().init();
        let accumulate = |model: Pair| -> ((), GradientsParams) {
            let mut sum = GradientsAccumulator::new();
            for part in x.clone().chunk(4, 0) {
                sum.accumulate(&model, gradient(&model, loss(&model, part)).1);
            }
            ((), sum.grads())
        };
        let parts = (0..20).fold(start, |model, _| optimizer.step_with(1e-3, model, accumulate).0);
        assert_close(&parts.theta(), &whole.theta(), 1e-6);
    }
}

#[test]
fn replicas_fed_equal_gradients_stay_bit_identical() {
    for (subject, dtype) in in_each_type(&ALL) {
        let mut trainer = subject.trainer();
        let net = trainer.run(2, cast(wide_net(&device_for(dtype)), dtype), |net| net.loss(&batch(8, 0)));
        let replica = || {
            let (mut trainer, net) = (trainer.clone(), net.clone().fork(&device_for(dtype)));
            std::thread::spawn(move || {
                (0..30).fold(net, |net, index| trainer.run(1, net, |net| net.loss(&batch(8, index)))).weights()
            })
        };
        let [first, second] = [replica(), replica()].map(|thread| thread.join().unwrap());
        assert_eq!(first, second, "{subject:?}");
        assert_ne!(first, net.weights());
    }
}

#[test]
fn replicas_whose_sums_differ_in_the_last_bits_evaluate_equally_often() {
    // The two evaluations of a step differ by just what a check allows, so the replicas come to opposite verdicts.
    let replica = |last_bits: f64| {
        let (mut trainer, mut model) = (Subject::Closure.trainer(), Pair::uneven(DType::F64));
        let steps = (0..150).map(|_| {
            let mut calls = 0;
            model = trainer.run(1, model.clone(), |model| {
                calls += 1;
                let [a, b] = model.flat();
                (a + b).sum() * if calls == 1 { 1.0 } else { 1.0 + 1e-3f64.sqrt() + last_bits }
            });
            calls
        });
        warnings_of(|| Vec::from_iter(steps))
    };
    let [(passing, no_warnings), (failing, warnings)] = [-1e-15, 1e-15].map(replica);
    assert_eq!((no_warnings.len(), warnings.len()), (0, 1));
    assert_eq!(passing, failing);
}
