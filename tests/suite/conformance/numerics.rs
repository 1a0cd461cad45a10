//! Flat, straight, finished and badly scaled problems.

use burn::tensor::DType;
use burn_vaflow::ModuleOptimizerExt;

use super::models::Pair;
use crate::common::*;

#[test]
fn a_zero_gradient_moves_nothing_and_training_picks_up_after_it() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        let flat = |model: &Pair| model.bowl() * 0.0;
        let model = trainer.run(3, Pair::new(), flat);
        assert_eq!(model.theta(), Pair::new().theta(), "{subject:?}");

        let before = trainer.run(9, model, Pair::bowl);
        let model = trainer.run(1, before.clone(), Pair::bowl);
        let drifted = trainer.run(300, model.clone(), flat);
        // Momentum may run out, which takes it 1 / (1 − 0.9/√0.97) ≈ 12 steps further, but must not be amplified.
        let gap = |a: &Pair, b: &Pair| a.theta().iter().zip(b.theta()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(gap(&drifted, &model) <= 15.0 * gap(&model, &before), "{subject:?}");
        trainer.reach(1e-6, 500, drifted, Pair::bowl, subject);
    }
}

#[test]
fn a_linear_loss_stays_finite_and_under_the_cap() {
    let line = |model: &Pair| model.a.val().sum() + model.b.val().sum();
    for subject in ALL {
        let model = subject.trainer().run(300, Pair::new(), line);
        assert!(value(line(&model)).is_finite() && value(line(&model)) < -10.0, "{subject:?}: {:?}", model.theta());

        let mut capped = match subject.trainer() {
            Trainer::Global(_) => Trainer::Global(Box::new(subject.global_config().with_max_alpha(0.01).init())),
            _ => subject.driving(subject.config().with_max_alpha(0.01).init()),
        };
        let model = capped.run(100, Pair::new(), line);
        // The gradient is 1 everywhere, and so is the rms of each field.
        let moves = Pair::new().theta().into_iter().zip(model.theta()).map(|(from, to)| (from - to).powi(2));
        let moved = (moves.sum::<f64>() / 180.0).sqrt();
        assert!((0.5..1.001).contains(&moved), "{subject:?}: {moved}");
        if TENSORWISE.contains(&subject) {
            assert!(capped.tensorwise().reports().iter().all(|report| report.alpha <= 0.01 && report.capped > 50));
        }
    }
}

#[test]
fn thousands_of_steps_after_convergence_stay_converged() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        let mut model = trainer.reach(1e-9, 600, Pair::new(), Pair::bowl, subject);
        let (_, warnings) = warnings_of(|| {
            for _ in 0..20 {
                model = trainer.run(100, model.clone(), Pair::bowl);
                assert!(value(model.bowl()) < 1e-7, "{subject:?}: {}", value(model.bowl()));
            }
        });
        assert!(warnings.is_empty(), "{subject:?}: {warnings:?}");
        let shifted =
            |model: &Pair| (model.a.val() - 3.0).square().mean() * 2.0 + (model.b.val() + 1.0).square().mean() * 2.0;
        trainer.reach(1e-6, 600, model, shifted, subject);
    }
}

#[test]
fn a_loss_scaled_by_a_millionth_or_a_trillion_converges() {
    for subject in ALL {
        for scale in [1e-6, 1e12] {
            subject.trainer().reach(1e-7 * scale, 500, Pair::new(), |model| model.bowl() * scale, (subject, scale));
        }
    }
}

#[test]
fn weights_that_start_at_zero_or_ten_thousand_converge() {
    for subject in ALL {
        for weight in [0.0, 1e4] {
            subject.trainer().reach(1e-7, 1500, Pair::at([weight; 4], DType::F32), Pair::bowl, (subject, weight));
        }
    }
}
