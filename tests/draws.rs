//! Dropout and seeds. Burn's generator is global, so these have a process to themselves and take turns.

mod common;

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::prelude::*;
use burn::tensor::Distribution;
use burn_vaflow::{ModuleOptimizerExt, Reseeding, VaFlowWConfig};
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
        seen.push(values(output.random_like(Distribution::Default)));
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
fn a_learner_replays_dropout_on_one_worker_on_two_and_on_two_backends() {
    use burn::train::{ExecutionStrategy, MultiDeviceOptim};
    use burn_vaflow::{VaFlowConfig, train::LaunchProbed};

    let _turn = turn();
    let two = |other: Device, mode| ExecutionStrategy::multi(vec![device(), other], mode);
    for strategy in [
        ExecutionStrategy::single(device()),
        two(device(), MultiDeviceOptim::OptimMainDevice),
        two(device(), MultiDeviceOptim::OptimSharded),
        two(Device::flex().autodiff(), MultiDeviceOptim::OptimMainDevice),
        two(Device::flex().autodiff(), MultiDeviceOptim::OptimSharded),
    ] {
        device().seed(1);
        let folder = tempfile::tempdir().unwrap();
        let training = learner::training(folder.path(), 64, 4).with_training_strategy(strategy.into()).num_epochs(10);
        // The test above shows that masks which differ are warned of within this many steps.
        let (result, warnings) = warnings_of(|| training.launch_probed(dropping(), VaFlowConfig::new().init(), 1e-3));
        assert!(result.error.is_none() && warnings.is_empty(), "{warnings:?}");
        let loss = |net: Net| value(net.fork(&device()).valid().loss(&batch(64, 0).inner()));
        let (before, after) = (loss(dropping()), loss(result.model));
        assert!(after < 0.5 * before, "{before} to {after}");
    }
}

#[test]
#[cfg(feature = "train")]
fn a_learner_shows_a_fallback_as_a_metric_and_on_the_terminal_although_a_logger_listens() {
    use burn::train::{InferenceStep, RegressionOutput, TrainOutput, TrainStep};
    use burn_vaflow::train::LaunchProbed;

    /// It adds noise of its own to each batch.
    #[derive(Module, Debug)]
    struct Noisy {
        net: Net,
    }
    impl TrainStep for Noisy {
        type Input = Tensor<2>;
        type Output = RegressionOutput;

        fn step(&self, x: Tensor<2>) -> TrainOutput<RegressionOutput> {
            TrainStep::step(&self.net, x.random_like(Distribution::Default) + x)
        }
    }
    impl InferenceStep for Noisy {
        type Input = Tensor<2>;
        type Output = RegressionOutput;

        fn step(&self, x: Tensor<2>) -> RegressionOutput {
            InferenceStep::step(&self.net, x)
        }
    }

    if child_argument().is_none() {
        let name = "a_learner_shows_a_fallback_as_a_metric_and_on_the_terminal_although_a_logger_listens";
        let terminal = in_new_process(name, "yes".as_ref());
        return assert_eq!(terminal.matches("warning (burn-vaflow): the two gradients").count(), 1, "{terminal}");
    }
    for (reseeding, share, warnings) in [(Reseeding::Always, 0.0, 0), (Reseeding::Never, 100.0, 1)] {
        let (folder, optimizer) = (tempfile::tempdir().unwrap(), VaFlowWConfig::new().with_reseeding(reseeding).init());
        let training = learner::training(folder.path(), 64, 8).num_epochs(2);
        let logged = warnings_of(|| training.launch_probed(Noisy { net: dropping() }, optimizer, 1e-3)).1;
        let metric = std::fs::read_to_string(folder.path().join("train/epoch-2/VA-Flow_Fallback.log")).unwrap();
        assert_eq!((metric.split(',').next().unwrap().parse(), logged.len()), (Ok(share), warnings), "{metric}");
    }
}

fn noise() -> Vec<u64> {
    values(Tensor::<1>::random([4], Distribution::Default, &device())).into_iter().map(f64::to_bits).collect()
}

fn trainer(subject: Subject, reseeding: Reseeding) -> Trainer {
    match subject.trainer() {
        Trainer::Global(optimizer) => Trainer::Global(Box::new(optimizer.with_reseeding(reseeding))),
        _ => subject.driving(VaFlowWConfig::from(subject.config()).with_reseeding(reseeding).init()),
    }
}

fn rows(index: usize) -> Tensor<2> {
    batch(8, index)
}

fn noisy_rows(index: usize) -> Tensor<2> {
    rows(index) + rows(index).random_like(Distribution::Default)
}

/// Trains while a loader draws in the middle of the first evaluation of each step, and gives what it drew.
fn beside_a_loader(mut trainer: Trainer, mut net: Net, input: fn(usize) -> Tensor<2>) -> Vec<Vec<u64>> {
    let mut drawn = Vec::new();
    for index in 0..12 {
        let mut is_first = true;
        net = trainer.run(1, net, |net| {
            // The second evaluation of the first step is the only one that the loader misses.
            if std::mem::take(&mut is_first) || index > 0 {
                drawn.push(std::thread::spawn(noise).join().unwrap());
            }
            net.loss(&input(index))
        });
    }
    drawn
}

#[test]
fn a_loader_thread_gets_no_number_twice_unless_reseeding_is_forced() {
    let _turn = turn();
    for subject in WITH_CLOSURE {
        for reseeding in [Reseeding::UnlessShared, Reseeding::Never, Reseeding::Always] {
            let (drawn, warnings) =
                warnings_of(|| beside_a_loader(trainer(subject, reseeding), Net::new(&device()), rows));
            let has_repeats = drawn.iter().collect::<HashSet<_>>().len() < drawn.len();
            assert!(
                has_repeats == (reseeding == Reseeding::Always) && warnings.is_empty(),
                "{subject:?} {reseeding:?}"
            );
        }
    }
}

#[test]
fn a_models_own_noise_that_cannot_be_replayed_is_warned_of_with_the_cause() {
    let _turn = turn();
    for (reseeding, cause) in
        [(Reseeding::UnlessShared, "Another thread, such as a data loader's"), (Reseeding::Never, "`Never`")]
    {
        device().seed(1);
        let (_, warnings) =
            warnings_of(|| beside_a_loader(trainer(Subject::Closure, reseeding), dropping(), noisy_rows));
        assert!(matches!(&warnings[..], [only] if only.contains(cause) && !only.contains("step_with")), "{warnings:?}");
    }
}

#[test]
fn masks_that_cannot_be_replayed_give_no_warning() {
    let _turn = turn();
    for subject in [Subject::Closure, Subject::ClosurePaper] {
        for reseeding in [Reseeding::UnlessShared, Reseeding::Never] {
            device().seed(1);
            let (_, warnings) = warnings_of(|| beside_a_loader(trainer(subject, reseeding), dropping(), rows));
            assert!(warnings.is_empty(), "{subject:?} {reseeding:?}: {warnings:?}");
        }
    }
}

#[test]
fn such_a_probe_takes_both_its_gradients_without_dropout_and_leaves_batch_norm_alone() {
    let _turn = turn();
    let start = dropping().with_norm(&device());
    let (once, mut seen) = (start.clone().train(), Vec::new());
    once.forward(rows(0));
    let net = trainer(Subject::Closure, Reseeding::Never).run(1, start.clone(), |net| {
        assert!(net.norm.as_ref().unwrap().training.is_enabled());
        seen.push((net.dropout.training.is_enabled(), net.weights() == start.weights()));
        net.loss(&rows(0))
    });
    assert_eq!(seen, [(true, true), (false, true), (false, false)]);
    assert!(net.dropout.training.is_enabled() && net.statistics() == once.statistics());

    let mut calls = 0;
    trainer(Subject::Closure, Reseeding::Never).run(1, Pair::new(), |model| {
        calls += 1;
        model.bowl()
    });
    assert_eq!(calls, 2);
}

#[test]
fn such_probes_ask_for_about_the_step_of_replayed_ones() {
    let _turn = turn();
    let [replayed, quiet] = medians(5, |seed| {
        [Reseeding::Always, Reseeding::Never].map(|reseeding| {
            device().seed(seed);
            let mut trainer = trainer(Subject::Closure, reseeding);
            (0..200).fold(dropping(), |net, index| trainer.run(1, net, |net| net.loss(&rows(index))));
            trainer.tensorwise().reports()[1].alpha
        })
    });
    assert!(replayed > 3e-3 && (0.5..2.0).contains(&(quiet / replayed)), "{quiet} against {replayed}");
}

#[test]
fn without_reseeding_the_generator_is_left_alone() {
    let _turn = turn();
    device().seed(3);
    let expected = noise();
    for subject in WITH_CLOSURE {
        device().seed(3);
        trainer(subject, Reseeding::Never).run(3, Pair::new(), Pair::bowl);
        assert_eq!(noise(), expected, "{subject:?}");
    }
}

#[test]
fn watching_for_other_threads_costs_one_read_in_all() {
    let _turn = turn();
    let reads = |reseeding| {
        reads_of(|| trainer(Subject::Closure, reseeding).run(10, dropping(), |net| net.loss(&batch(8, 0)))).1
    };
    assert_eq!([Reseeding::Always, Reseeding::UnlessShared].map(reads), [18, 19]);
}
