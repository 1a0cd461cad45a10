//! VA-Flow in Burn's `Learner`.

use std::path::Path;

use burn::lr_scheduler::linear::LinearLrSchedulerConfig;
use burn::optim::{AdamConfig, ModuleOptimizer};
use burn::prelude::*;
use burn::train::metric::store::{Aggregate, Direction, Split};
use burn::train::metric::{LearningRateMetric, LossMetric};
use burn::train::{
    ExecutionStrategy, InferenceStep, Learner, LearningResult, MetricEarlyStoppingStrategy, MultiDeviceOptim,
    StoppingCondition,
};
use burn_vaflow::train::{LaunchProbed, Probed, StepFigure};
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig};
use tempfile::tempdir;

use crate::common::learner::training;
use crate::common::*;

const PRESETS: [Subject; 2] = [Subject::Closure, Subject::ClosurePaper];

fn net() -> Net {
    Net::new(&device())
}

fn finished<M>(result: LearningResult<M>) -> M {
    assert!(result.error.is_none(), "{:?}", result.error);
    result.model
}

/// The same training by `step_with`, one step for each range of rows.
fn by_hand(subject: Subject, start: Net, steps: impl IntoIterator<Item = std::ops::Range<usize>>) -> (Net, Trainer) {
    let mut trainer = subject.trainer();
    let step = |net, rows: std::ops::Range<usize>| {
        trainer.run(1, net, |net: &Net| InferenceStep::step(net, batch(64, 0).slice(rows.clone())).loss)
    };
    (steps.into_iter().fold(start, step), trainer)
}

fn logged(folder: &Path, epoch: usize, metric: &str) -> Vec<f64> {
    let log = std::fs::read_to_string(folder.join(format!("train/epoch-{epoch}/{metric}.log"))).unwrap();
    // The last line is the epoch's own figure.
    let per_batch = log.lines().filter(|line| !line.contains("final"));
    per_batch.map(|line| line.split(',').next().unwrap().parse().unwrap()).collect()
}

fn saved_steps(folder: &Path, epoch: usize) -> u64 {
    VaFlowConfig::new().init().load(folder.join(format!("checkpoint/optim-{epoch}.bpk"))).unwrap().reports()[0].steps
}

/// Rounding differs with the order of summation, and a probe magnifies it.
#[track_caller]
fn assert_same_move(actual: &Net, expected: &Net) {
    let gap = |a: &Net, b: &Net| a.weights().iter().zip(b.weights()).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    assert!(
        gap(actual, expected) < 0.01 * gap(expected, &net()),
        "{} of {}",
        gap(actual, expected),
        gap(expected, &net())
    );
}

#[test]
fn the_learner_takes_exactly_the_steps_of_a_hand_written_loop() {
    for subject in PRESETS {
        let (folder, start) = (tempdir().unwrap(), || net().with_norm(&device()));
        let (result, warnings) = warnings_of(|| {
            training(folder.path(), 64, 8).num_epochs(4).launch_probed(start(), subject.config().init(), 1e-3)
        });
        let (trained, (expected, _)) =
            (finished(result), by_hand(subject, start(), (0..32).map(|step| step % 8 * 8..step % 8 * 8 + 8)));
        assert_eq!(
            (trained.weights(), trained.statistics()),
            (expected.weights(), expected.statistics()),
            "{subject:?}"
        );
        assert!(warnings.is_empty());
    }
}

#[test]
fn launching_without_a_hook_takes_the_steps_of_a_hand_written_loop() {
    let folder = tempdir().unwrap();
    let training = training(folder.path(), 64, 8).num_epochs(2);
    let trained = finished(training.launch_probed_without_hook(net(), VaFlowConfig::new().init(), 1e-3));
    let expected = by_hand(Subject::Closure, net(), (0..16).map(|step| step % 8 * 8..step % 8 * 8 + 8)).0;
    assert_eq!(trained.weights(), expected.weights());
}

#[test]
fn without_the_wrapper_there_is_one_warning_that_names_it() {
    let folder = tempdir().unwrap();
    let (_, warnings) = warnings_of(|| {
        training(folder.path(), 64, 4).num_epochs(3).launch(Learner::new(net(), VaFlowConfig::new().init(), 1e-3))
    });
    assert!(matches!(&warnings[..], [only] if only.contains("launch_probed")), "{warnings:?}");
}

#[test]
fn metrics_and_the_schedule_advance_as_they_do_with_adam() {
    let logs = |optimizer: ModuleOptimizer, is_probed: bool| {
        let folder = tempdir().unwrap();
        let schedule = LinearLrSchedulerConfig::new(1e-2, 1e-4, 10).init().unwrap();
        if is_probed {
            training(folder.path(), 40, 8).metric_train_numeric(LearningRateMetric::new()).num_epochs(2).launch_probed(
                net(),
                optimizer,
                schedule,
            );
        } else {
            let learner = Learner::new(net(), optimizer, schedule);
            training(folder.path(), 40, 8)
                .metric_train_numeric(LearningRateMetric::new())
                .num_epochs(2)
                .launch(learner);
        }
        let losses = logged(folder.path(), 1, "Loss");
        (logged(folder.path(), 2, "Learning_Rate"), losses.len(), losses[0])
    };
    assert_eq!(logs(VaFlowConfig::new().init(), true), logs(AdamConfig::new().init(), false));
}

#[test]
fn alpha_and_n_star_are_metrics() {
    let (folder, model) = (tempdir().unwrap(), Probed::new(net()));
    training(folder.path(), 24, 8)
        .metric_train_numeric(model.metric(StepFigure::Alpha))
        .metric_train_numeric(model.metric(StepFigure::NStar))
        .launch(Learner::new(model, VaFlowConfig::paper().init(), 1e-3));
    let reports = by_hand(Subject::ClosurePaper, net(), [0..8, 8..16]).1.tensorwise().reports();
    let median = |mut values: Vec<f64>| *values.select_nth_unstable_by(2, f64::total_cmp).1;
    assert_eq!(logged(folder.path(), 1, "Alpha")[1], median(reports.iter().map(|report| report.alpha).collect()));
    assert_eq!(logged(folder.path(), 1, "N_Star")[1], median(reports.iter().map(|report| report.n_star).collect()));
}

#[test]
fn the_alpha_metric_is_the_step_that_was_taken_and_is_never_zero_after_a_resume() {
    let (folder, start) = (tempdir().unwrap(), net());
    for epochs in [1, 2] {
        let (model, optimizer) = (Probed::new(start.clone()), VaFlowConfig::new().with_max_alpha(1e-4).init());
        let run = training(folder.path(), 24, 8).num_epochs(epochs).with_default_checkpointers();
        let run = run.metric_train_numeric(model.metric(StepFigure::Alpha));
        let schedule = LinearLrSchedulerConfig::new(1e-3, 5e-4, 5).init().unwrap();
        finished(if epochs == 2 { run.checkpoint(1) } else { run }.launch(Learner::new(model, optimizer, schedule)));
    }
    // Each batch shows the update before it, so the first shows nothing.
    assert_close(&logged(folder.path(), 2, "Alpha"), &[7e-5, 6e-5], 1e-6);
}

#[test]
fn four_accumulated_batches_of_eight_equal_one_of_thirty_two() {
    for subject in PRESETS {
        let folder = tempdir().unwrap();
        let result =
            training(folder.path(), 64, 8).grads_accumulation(4).launch_probed(net(), subject.config().init(), 1e-3);
        assert_same_move(&finished(result), &by_hand(subject, net(), [0..32, 32..64]).0);
    }
}

#[test]
fn five_batches_in_windows_of_two_give_three_updates() {
    for subject in PRESETS {
        let folder = tempdir().unwrap();
        let result = training(folder.path(), 40, 8).grads_accumulation(2).with_default_checkpointers().launch_probed(
            net(),
            subject.config().init(),
            1e-3,
        );
        assert_same_move(&finished(result), &by_hand(subject, net(), [0..16, 16..32, 32..40]).0);
        assert_eq!(saved_steps(folder.path(), 1), 3);
    }
}

#[test]
fn resuming_from_a_checkpoint_is_bit_identical() {
    for subject in PRESETS {
        let (whole, split) = (tempdir().unwrap(), tempdir().unwrap());
        let train = |folder: &Path, epochs| training(folder, 56, 8).with_default_checkpointers().num_epochs(epochs);
        let unbroken = finished(train(whole.path(), 4).launch_probed(net(), subject.config().init(), 1e-3));
        let half = finished(train(split.path(), 2).launch_probed(net(), subject.config().init(), 1e-3));
        assert_eq!(net().load_file(split.path().join("checkpoint/model-2.bpk")).weights(), half.weights());
        let resumed =
            finished(train(split.path(), 4).checkpoint(2).launch_probed(net(), subject.config().init(), 1e-3));
        assert_eq!(resumed.weights(), unbroken.weights(), "{subject:?}");
    }
}

#[test]
fn early_stopping_ends_the_run() {
    let folder = tempdir().unwrap();
    let condition = StoppingCondition::NoImprovementSince { n_epochs: 2 };
    let stopping = MetricEarlyStoppingStrategy::new(
        &LossMetric::new(),
        Aggregate::Mean,
        Direction::Highest,
        Split::Valid,
        condition,
    );
    training(folder.path(), 16, 8).early_stopping(stopping).num_epochs(50).launch_probed(
        net(),
        VaFlowConfig::new().init(),
        1e-3,
    );
    assert!(folder.path().join("train/epoch-3").exists() && !folder.path().join("train/epoch-4").exists());
}

#[test]
fn two_workers_take_the_step_of_their_joint_batch_in_both_modes() {
    for subject in PRESETS {
        for mode in [MultiDeviceOptim::OptimMainDevice, MultiDeviceOptim::OptimSharded] {
            let strategy = || ExecutionStrategy::multi(vec![device(), device()], mode).into();
            let folder = tempdir().unwrap();
            let result = training(folder.path(), 32, 16)
                .with_training_strategy(strategy())
                .num_epochs(3)
                .launch_probed(net(), subject.config().init(), 1e-3);
            assert_same_move(&finished(result), &by_hand(subject, net(), [0..32, 0..32, 0..32]).0);

            let start = net().with_norm(&device());
            let before = value(start.clone().train().loss(&batch(64, 0)));
            let training = training(folder.path(), 64, 16).with_training_strategy(strategy()).num_epochs(40);
            let (result, warnings) = warnings_of(|| training.launch_probed(start, subject.config().init(), 1e-3));
            let after = value(finished(result).train().loss(&batch(64, 0)));
            assert!(
                warnings.is_empty() && after < 0.25 * before,
                "{subject:?} {mode:?}: {before} to {after}, {warnings:?}"
            );
        }
    }
}
