//! Dropout and seeds. Burn's generator is global, so these have a process to themselves and take turns.

mod common;

use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::prelude::*;
use common::*;

fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn dropping() -> Net {
    Net { dropout: nn::DropoutConfig::new(0.3).init(), ..Net::new(&device()) }
}

/// The masks of each evaluation of each of `steps` steps.
fn masks(subject: Subject, steps: usize) -> Vec<Vec<Vec<bool>>> {
    let (mut trainer, mut net) = (subject.trainer(), dropping());
    let mut step = |_| {
        let mut masks = Vec::new();
        net = trainer.run(1, net.clone(), |net| {
            let features = net.features(batch(16, 0));
            masks.push(values(features.clone()).into_iter().map(|feature| feature == 0.0).collect());
            net.output.forward(features).square().mean()
        });
        masks
    };
    (0..steps).map(&mut step).collect()
}

#[test]
fn the_evaluations_of_a_step_share_a_mask_and_consecutive_steps_do_not() {
    let _turn = turn();
    for subject in WITH_CLOSURE {
        device().seed(1);
        let steps = masks(subject, 24);
        assert!(steps[0].len() >= 2 && steps[0][0].contains(&true), "{subject:?}");
        assert!(steps.iter().all(|masks| masks.iter().all(|mask| *mask == masks[0])), "{subject:?}");
        assert!(steps.windows(2).all(|pair| pair[0][0] != pair[1][0]), "{subject:?}");
    }
}

#[test]
fn threads_that_train_at_once_keep_their_own_masks() {
    let _turn = turn();
    for thread in [(); 2].map(|()| std::thread::spawn(|| masks(Subject::ClosurePaper, 50))) {
        let steps = thread.join().unwrap();
        assert!(steps.iter().all(|masks| masks[0] == masks[1]));
        assert!(steps.windows(2).all(|pair| pair[0][0] != pair[1][0]));
    }
}

#[test]
fn the_device_seed_makes_a_run_reproducible() {
    let _turn = turn();
    for subject in WITH_CLOSURE {
        let weights = |seed| {
            device().seed(seed);
            subject.trainer().run(5, dropping(), |net| net.loss(&batch(16, 0))).weights()
        };
        assert_eq!(weights(7), weights(7), "{subject:?}");
        assert_ne!(weights(7), weights(8), "{subject:?}");
    }
}

#[test]
fn lazy_weights_do_not_shift_the_first_mask() {
    let _turn = turn();
    let mut seen = Vec::new();
    Subject::Closure.trainer().run(1, nn::LinearConfig::new(3, 2).init(&device()), |layer| {
        let output = layer.forward(batch(4, 0));
        seen.push(values(output.random_like(burn::tensor::Distribution::Default)));
        output.square().mean()
    });
    assert_eq!(seen[0], seen[1]);
}

#[test]
fn a_closure_may_train_another_model() {
    let _turn = turn();
    let outer = Subject::Closure.trainer().run(1, Pair::new(), |outer| {
        assert_ne!(Subject::Closure.trainer().run(1, Pair::new(), Pair::bowl).theta(), Pair::new().theta());
        outer.bowl()
    });
    assert_ne!(outer.theta(), Pair::new().theta());
}

#[test]
fn dropout_in_a_plain_loop_is_warned_of() {
    let _turn = turn();
    device().seed(1);
    let (_, warnings) = warnings_of(|| Subject::Plain.trainer().run(20, dropping(), |net| net.loss(&batch(8, 0))));
    assert!(matches!(&warnings[..], [only] if only.contains("same random draws")), "{warnings:?}");
}

#[test]
#[cfg(feature = "train")]
fn a_learner_replays_dropout_on_one_worker_and_on_two() {
    use burn::train::{ExecutionStrategy, MultiDeviceOptim};
    use burn_vaflow::{VaFlowConfig, train::LaunchProbed};

    let _turn = turn();
    let two = |mode| ExecutionStrategy::multi(vec![device(), device()], mode);
    for strategy in [
        ExecutionStrategy::single(device()),
        two(MultiDeviceOptim::OptimMainDevice),
        two(MultiDeviceOptim::OptimSharded),
    ] {
        device().seed(1);
        let folder = tempfile::tempdir().unwrap();
        let training = learner::training(folder.path(), 64, 4).with_training_strategy(strategy.into()).num_epochs(3);
        // The test above shows that masks which differ are warned of within this many steps.
        let (result, warnings) = warnings_of(|| training.launch_probed(dropping(), VaFlowConfig::new().init(), 1e-3));
        assert!(result.error.is_none() && warnings.is_empty(), "{warnings:?}");
    }
}
