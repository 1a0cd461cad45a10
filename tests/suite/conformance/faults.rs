//! Gradients that are NaN or infinite, and panics.

use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, Status};

use super::models::Pair;
use crate::common::*;

const FAULTS: [f64; 3] = [f64::NAN, f64::INFINITY, 1e30];

/// Takes one step in which the loss is multiplied by `fault` in some evaluations, counted from 0.
fn faulty_step(trainer: &mut Trainer, model: Pair, fault: f64, is_faulty: impl Fn(usize) -> bool) -> Pair {
    let mut call = 0;
    trainer.run(1, model, |model| -> Tensor<1> {
        assert!(model.theta().iter().all(|weight| weight.is_finite()), "the probe point must stay finite");
        call += 1;
        model.bowl() * if is_faulty(call - 1) { fault } else { 1.0 }
    })
}

#[test]
fn a_bad_gradient_in_either_evaluation_skips_the_step_and_leaves_no_trace() {
    for (subject, dtype) in in_each_type(&TENSORWISE) {
        for (fault, evaluation) in FAULTS.into_iter().flat_map(|fault| [(fault, 0), (fault, 1)]) {
            let mut trainer = subject.trainer();
            let model = trainer.run(1, Pair::uneven(dtype), Pair::bowl);
            let unharmed = trainer.clone().run(1, model.clone(), Pair::bowl);

            let skipped = faulty_step(&mut trainer, model.clone(), fault, |call| call == evaluation);
            assert_eq!(skipped.theta(), model.theta(), "{subject:?} {dtype:?} {fault} {evaluation}");
            assert!(trainer.tensorwise().reports().iter().all(|report| report.skipped == 1));
            assert_eq!(
                trainer.run(1, skipped, Pair::bowl).theta(),
                unharmed.theta(),
                "{subject:?} {fault} {evaluation}"
            );
        }
    }
}

#[test]
fn a_bad_gradient_is_caught_in_a_step_without_a_probe_too() {
    for (subject, dtype) in in_each_type(&[Subject::Closure]) {
        let mut trainer = subject.trainer();
        let model = trainer.run(18, Pair::uneven(dtype), Pair::bowl);
        for fault in FAULTS {
            assert_eq!(faulty_step(&mut trainer, model.clone(), fault, |_| true).theta(), model.theta());
        }
        assert_eq!(trainer.tensorwise().reports()[0].skipped, 3);
    }
}

#[test]
fn a_run_of_skipped_steps_is_reported_once_and_training_resumes() {
    for (subject, dtype) in in_each_type(&TENSORWISE) {
        let mut trainer = subject.trainer();
        let (model, warnings) = warnings_of(|| {
            (0..20).fold(Pair::uneven(dtype), |model, _| faulty_step(&mut trainer, model, f64::NAN, |_| true))
        });
        assert!(
            matches!(&warnings[..], [only] if only.contains("skipped 5 steps in a row")),
            "{subject:?}: {warnings:?}"
        );
        assert_eq!(model.theta(), Pair::uneven(dtype).theta());
        // A weight that is one rounding step of `bf16` from the minimum has a loss of 1e-4.
        trainer.reach(if dtype == DType::F32 { 1e-6 } else { 1e-3 }, 600, model, Pair::bowl, (subject, dtype));
    }
}

#[test]
fn a_panic_in_either_evaluation_or_over_a_misshapen_gradient_loses_no_state() {
    for (subject, dtype) in in_each_type(&[Subject::Closure, Subject::ClosurePaper]) {
        let mut trainer = subject.trainer();
        let model = trainer.run(2, Pair::uneven(dtype), Pair::bowl);
        let unharmed = trainer.clone().run(3, model.clone(), Pair::bowl);
        let Trainer::Closure(optimizer) = &mut trainer else { unreachable!() };
        for (evaluation, is_misshapen) in [(1, false), (2, false), (1, true), (2, true)] {
            let mut calls = 0;
            let closure = |model: Pair| {
                calls += 1;
                let mut grads = gradient(&model, model.bowl()).1;
                if calls == evaluation {
                    assert!(is_misshapen, "in the closure");
                    grads.register(model.b.id, model.b.val().inner().narrow(0, 0, 3));
                }
                ((), grads)
            };
            let step = std::panic::AssertUnwindSafe(|| optimizer.step_with(1e-3, model.clone(), closure));
            let message = std::panic::catch_unwind(step).unwrap_err().downcast::<String>().ok();
            assert_eq!(
                message.as_deref().map(String::as_str),
                is_misshapen.then_some("the gradient of `b` has 6 elements, not 90")
            );
        }
        assert_eq!(trainer.run(3, model, Pair::bowl).theta(), unharmed.theta(), "{subject:?}");
    }
}

#[test]
fn the_whole_model_optimizer_rolls_back_and_says_why() {
    for subject in GLOBAL {
        for (fault, first) in FAULTS.into_iter().flat_map(|fault| [(fault, 0), (fault, 1), (fault, 2)]) {
            let mut trainer = subject.trainer();
            let model = faulty_step(&mut trainer, Pair::new(), fault, |call| call >= first);
            assert_eq!(model.theta(), Pair::new().theta(), "{subject:?} {fault} {first}");
            let Trainer::Global(optimizer) = &trainer else { unreachable!() };
            assert_eq!(optimizer.report().unwrap().status, Status::NotFinite, "{subject:?} {fault} {first}");
            trainer.reach(1e-6, 300, model, Pair::bowl, subject);
        }
    }
}
