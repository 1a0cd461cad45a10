//! Gradients that are NaN or infinite.

use burn::prelude::*;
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
    for subject in TENSORWISE {
        for (fault, evaluation) in FAULTS.into_iter().flat_map(|fault| [(fault, 0), (fault, 1)]) {
            let mut trainer = subject.trainer();
            let model = trainer.run(1, Pair::new(), Pair::bowl);
            let unharmed = trainer.clone().run(1, model.clone(), Pair::bowl);

            let skipped = faulty_step(&mut trainer, model.clone(), fault, |call| call == evaluation);
            assert_eq!(skipped.theta(), model.theta(), "{subject:?} {fault} {evaluation}");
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
    let mut trainer = Subject::Closure.trainer();
    let model = trainer.run(18, Pair::new(), Pair::bowl);
    for fault in FAULTS {
        assert_eq!(faulty_step(&mut trainer, model.clone(), fault, |_| true).theta(), model.theta());
    }
    assert_eq!(trainer.tensorwise().reports()[0].skipped, 3);
}

#[test]
fn a_run_of_skipped_steps_is_reported_once_and_training_resumes() {
    for subject in TENSORWISE {
        let mut trainer = subject.trainer();
        let (model, warnings) =
            warnings_of(|| (0..20).fold(Pair::new(), |model, _| faulty_step(&mut trainer, model, f64::NAN, |_| true)));
        assert!(
            matches!(&warnings[..], [only] if only.contains("skipped 5 steps in a row")),
            "{subject:?}: {warnings:?}"
        );
        assert_eq!(model.theta(), Pair::new().theta());
        trainer.reach(1e-6, 600, model, Pair::bowl, subject);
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
