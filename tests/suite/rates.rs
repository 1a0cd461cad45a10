//! What `lr` means across groups and over time, and decoupled weight decay.

use burn::config::Config;
use burn::data::dataloader::batcher::Batcher;
use burn::data::dataset::Dataset;
use burn::lr_scheduler::module_lr_scheduler::{ModuleLearningRate, ModuleLrScheduler};
use burn::module::{Module, Param, ParamGroup};
use burn::optim::{AdamConfig, AdamWConfig, ModuleOptimizer};
use burn::tensor::{DType, Tensor};
use burn_vaflow::problems::{Classifier, SampleBatcher, Split};
use burn_vaflow::{AlphaSource, ModuleOptimizerExt, Reseeding, TensorReport, VaFlowConfig, VaFlowWConfig};

use crate::common::*;

fn start() -> Pair {
    Pair::at([2.0, -1.0, 2.0, -1.0], DType::F64)
}

/// The same for `a` and for `b`.
fn twin_bowls(model: &Pair) -> Tensor<1> {
    ((model.a.val() - 1.0).square() + (model.b.val() - 1.0).square()).sum()
}

fn rates(rest: f64, path: &str, lr: f64) -> ModuleLearningRate {
    ModuleLrScheduler::new(rest).with_group(ParamGroup::from_path(path), lr).step()
}

/// How far the first elements of `a` and `b` have moved.
fn shifts(before: &Pair, after: &Pair) -> [f64; 2] {
    [0, 2].map(|index| (after.theta()[index] - before.theta()[index]).abs())
}

#[test]
fn groups_start_with_the_ratio_of_their_rates_whichever_comes_first() {
    for subject in TENSORWISE {
        for (slow, ratio) in [("a", 0.01), ("b", 100.0)] {
            let [a, b] = shifts(&start(), &subject.trainer().step_at(rates(1e-3, slow, 1e-5), start(), twin_bowls));
            assert_close(&[a / b], &[ratio], 0.05);
        }
    }
}

/// Two tensors with the same start and the same noisy bowl, after 100 steps at the `rates` of each step: the first's report.
fn under_noise(rates: impl Fn(i32) -> ModuleLearningRate) -> TensorReport {
    let (mut trainer, random) = (Subject::Closure.trainer(), &mut crate::random(0));
    let start = (random.normals([500, 1]) * 10.0).into_data();
    let mut model = [(); 2].map(|()| Param::from_tensor(Tensor::<2>::from_data(start.clone(), &device())));
    for step in 0..100 {
        // The target moves along, so that nothing overshoots.
        let noise = random.normals([500, 1]) * 0.01 + 0.002;
        let targets = model.each_ref().map(|x| Tensor::from_inner(x.val().inner()) + noise.clone());
        model = trainer.step_at(rates(step), model, |[a, b]| {
            (a.val() - targets[0].clone()).square().sum() + (b.val() - targets[1].clone()).square().sum()
        });
    }
    trainer.tensorwise().reports().remove(0)
}

#[test]
fn alpha_makes_up_for_a_decay_to_a_quarter_and_not_at_all_for_a_cut() {
    let whole = under_noise(|_| 1e-2.into());
    let decayed = under_noise(|step| (1e-2 * 0.97f64.powi(step).max(0.1)).into());
    let cut = under_noise(|step| if step < 50 { 1e-2 } else { 5e-3 }.into());
    assert!((0.3..0.4).contains(&(decayed.step / whole.step)), "{decayed:?} against {whole:?}");
    assert_close(&[cut.step], &[0.5 * whole.step], 0.01);
}

#[test]
fn a_groups_ratio_holds_a_measured_step_back_but_not_below_its_own_rate() {
    let whole = under_noise(|_| 2e-3.into());
    assert!(whole.alpha_source == AlphaSource::Measured && whole.step > 1e-2, "{whole:?}");
    let [halved, outrun] = [4e-3, 1.0].map(|largest| under_noise(|_| rates(largest, "0", 2e-3)));
    assert_eq!(halved.alpha_source, AlphaSource::Group);
    assert_close(&[halved.step, outrun.step], &[0.5 * whole.step, 2e-3], 0.01);
}

#[test]
fn at_a_tiny_rate_a_gain_probes_no_further_than_small_weights() {
    let mut optimizer = VaFlowConfig::new().with_probe_interval(1).init();
    let (mut model, mut seen) = (Pair::at([0.9, 0.9, 0.05, 0.05], DType::F32), Vec::new());
    // A probe is no longer than a step, so these must grow first.
    for _ in 0..16 {
        seen.clear();
        (model, _) = optimizer.step_with(1e-6, model, |model| {
            seen.push(model.theta());
            gradient(&model, (model.a.val().square() + model.b.val().square()).sum())
        });
    }
    assert_close(&[0, 2].map(|index| seen[0][index] - seen[1][index]), &[5e-5 * 0.9; 2], 0.05);
}

#[test]
fn an_unfrozen_tensor_joins_at_the_current_share() {
    for subject in TENSORWISE {
        let mut trainer = subject.driving(subject.config().with_momentum(0.0).init());
        let frozen = start().freeze_group(ParamGroup::from_path("a"));
        let model =
            [1e-2, 1e-5].into_iter().fold(frozen, |model, lr| trainer.step_at(lr, model, twin_bowls)).unfreeze();

        // By then the default's step has grown as far as it may. That depends on the weights, so they stay put.
        let last_step = |mut trainer: Trainer, model: Pair| {
            (0..30).for_each(|_| drop(trainer.step_at(1e-5, model.clone(), twin_bowls)));
            trainer.tensorwise().reports().remove(0)
        };
        let alone = last_step(subject.driving(subject.config().with_momentum(0.0).init()), start());
        assert!(alone.step > 1e-3, "{subject:?}: {alone:?}");
        let mut joining = vec![model.clone()];
        if WITH_CLOSURE.contains(&subject) {
            joining.push(model.freeze_group(ParamGroup::from_path("b")));
        }
        for model in joining {
            // In a plain loop only one clone hears of the others.
            let joined = last_step(trainer.clone(), model);
            assert_close(&[joined.step], &[(1e-3 * alone.step).max(1e-5)], 0.1);
        }
    }
}

#[test]
fn runs_from_clones_of_one_optimizer_do_not_share_their_rates() {
    for subject in TENSORWISE {
        let run = |trainer: &Trainer, lr: f64, model: &Pair| {
            let mut trainer = trainer.clone();
            (0..3).fold(model.clone(), |model, _| trainer.step_at(lr, model, Pair::bowl)).theta()
        };
        for steps_before in [0, 2] {
            let [(used, model), (unused, other)] = [(); 2].map(|()| {
                let mut trainer = subject.trainer();
                let model = trainer.run(steps_before, start(), Pair::bowl);
                (trainer, model)
            });
            run(&used, 1.0, &model);
            assert_eq!(run(&used, 1e-3, &model), run(&unused, 1e-3, &other), "{subject:?}");
        }
    }
}

#[test]
fn below_the_full_rate_even_the_first_step_is_scaled() {
    for subject in TENSORWISE {
        let shift = |lr: f64| {
            let config = VaFlowWConfig::from(subject.config()).with_full_rate(Some(1e-3));
            subject.driving(config.init()).step_at(lr, start(), twin_bowls).theta()[0] - 2.0
        };
        // The paper's α is one probe longer than its span, and its first probe follows `lr`.
        assert_close(
            &[shift(1e-6), shift(5e-4), shift(1e-2)],
            &[1e-3, 0.5, 1.0].map(|share| share * shift(1e-3)),
            2e-3,
        );
    }
}

#[test]
fn decay_takes_its_share_once_for_each_update_and_not_from_a_skipped_one() {
    for subject in TENSORWISE {
        let mut trainer = subject.driving(VaFlowWConfig::from(subject.config()).with_weight_decay(0.5).init());
        // Long enough for steps that probe, that check the loop, and that do neither.
        let model = (0..30).fold(start(), |model, _| trainer.step_at(0.1, model, |model| model.bowl() * 0.0));
        assert_close(
            &model.theta(),
            &start().theta().iter().map(|weight| weight * 0.95f64.powi(30)).collect::<Vec<_>>(),
            1e-12,
        );
        let skipped =
            (0..3).fold(model.clone(), |model, _| trainer.step_at(0.1, model, |model| model.bowl() * f64::NAN));
        assert_eq!(skipped.theta(), model.theta(), "{subject:?}");
    }
}

#[test]
fn the_new_settings_are_checked_and_survive_json() {
    let refusal = |config: VaFlowWConfig| config.try_init().err().unwrap().field;
    assert_eq!(refusal(VaFlowWConfig::new().with_weight_decay(-0.1)), "weight_decay");
    assert_eq!(refusal(VaFlowWConfig::new().with_full_rate(Some(0.0))), "full_rate");
    assert_eq!(refusal(VaFlowConfig::new().with_rho(2.0).into()), "rho");

    let loaded = VaFlowWConfig::load("tests/fixtures/format-2/vaflow-w.json").unwrap();
    let config = VaFlowWConfig::from(VaFlowConfig::new().with_probe_interval(8));
    let config = config.with_weight_decay(0.1).with_full_rate(Some(2e-3)).with_reseeding(Reseeding::Never);
    assert_eq!(loaded.to_string(), config.to_string());
}

/// Trains on batches of `size` rows, or a few more evaluations than `evaluations`.
fn train_digits(
    mut optimizer: ModuleOptimizer,
    lr: f64,
    mut model: Classifier,
    size: usize,
    evaluations: usize,
) -> Classifier {
    let (train, mut calls, mut rows) = (Split::digits().train, 0, (0..).map(|row: usize| row * 577 % 1437));
    while calls < evaluations {
        let batch =
            SampleBatcher.batch(rows.by_ref().take(size).map(|row| train.get(row).unwrap()).collect(), &device());
        (model, _) = optimizer.step_with(lr, model, |model| {
            calls += 1;
            gradient(&model, model.loss(&batch))
        });
    }
    model
}

fn accuracy(model: &Classifier) -> f64 {
    model.accuracy(&Split::digits().test.batch(&device()))
}

fn classifier(seed: u64) -> Classifier {
    nudged(Classifier::new([64, 30, 10], seed, &device()))
}

#[test]
fn adamws_usual_decays_give_adamws_accuracy() {
    for decay in [0.01, 0.1] {
        let [ours, adamw] = medians(5, |seed| {
            [VaFlowWConfig::new().with_weight_decay(decay).init(), AdamWConfig::new().with_weight_decay(decay).init()]
                .map(|optimizer| accuracy(&train_digits(optimizer, 1e-2, classifier(seed), 32, 250)))
        });
        assert!(adamw > 0.93 && ours >= adamw - 0.01, "{decay}: {ours} against {adamw}");
    }
}

#[test]
fn fine_tuning_on_small_batches_keeps_what_was_learnt() {
    let [before, gain] = medians(9, |seed| {
        let trained = train_digits(AdamConfig::new().init(), 1e-2, classifier(seed), 64, 150);
        let tuned = train_digits(VaFlowConfig::new().init(), 1e-3, trained.clone(), 8, 200);
        [accuracy(&trained), accuracy(&tuned) - accuracy(&trained)]
    });
    assert!(before > 0.94 && gain >= -0.01, "{gain} from {before}");
}
