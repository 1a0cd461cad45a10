//! The settings of the tensor-wise optimizer, and the `lr` argument.

use burn::config::Config;
use burn::grad_clipping::GradientClippingConfig;
use burn::optim::AdamConfig;
use burn::optim::decay::WeightDecayConfig;
use burn::tensor::DType;
use burn_vaflow::{Approach, GlobalVaFlowConfig, ModuleOptimizerExt, Order, TensorReport, VaFlowConfig};

use crate::common::*;

fn start() -> Pair {
    Pair::at([2.0, -1.0, 0.5, 3.0], DType::F64)
}

fn after(steps: usize, config: &VaFlowConfig) -> (Pair, Vec<TensorReport>) {
    let mut trainer = Trainer::Plain(config.init());
    (trainer.run(steps, start(), Pair::bowl), trainer.tensorwise().reports())
}

#[test]
fn a_setting_out_of_range_is_refused_with_its_field_value_and_range() {
    let new = VaFlowConfig::new;
    let cases = [
        (new().with_rho(0.0), "`rho` is 0, but must be in (0, 1]"),
        (new().with_rho(f64::NAN), "`rho` is NaN, but must be in (0, 1]"),
        (new().with_momentum(1.0), "`momentum` is 1, but must be in [0, 1)"),
        (new().with_max_alpha(f64::INFINITY), "`max_alpha` is inf, but must be finite and above 0"),
        (new().with_probe_interval(0), "`probe_interval` is 0, but must be finite and at least 1"),
        (new().with_substeps(Some(0.5)), "`substeps` is 0.5, but must be finite and at least 1"),
        (new().with_probe_size(Some(-1.0)), "`probe_size` is -1, but must be in (0, 1]"),
        (
            new().with_weight_decay(Some(WeightDecayConfig::new(-1.0))),
            "`weight_decay` is -1, but must be finite and at least 0",
        ),
        (
            new().with_grad_clipping(Some(GradientClippingConfig::Norm(f32::NAN))),
            "`grad_clipping` is NaN, but must be finite and above 0",
        ),
    ];
    for (config, message) in cases {
        assert_eq!(config.try_init().err().unwrap().to_string(), message);
    }
    let new = GlobalVaFlowConfig::new;
    let cases = [
        (new().with_rho(2.0), "rho"),
        (new().with_history_size(0), "history_size"),
        (new().with_max_iter(0), "max_iter"),
        (new().with_max_eval(2), "max_eval"),
        (new().with_tolerance_grad(f64::NAN), "tolerance_grad"),
        (new().with_min_n_star(-1.0), "min_n_star"),
    ];
    for (config, field) in cases {
        assert_eq!(config.try_init().unwrap_err().field, field);
    }
}

#[test]
#[should_panic(expected = "`rho` is 3, but must be in (0, 1]")]
fn init_panics_with_the_same_message() {
    VaFlowConfig::new().with_rho(3.0).init();
}

#[test]
#[should_panic(expected = "`lr` is NaN")]
fn a_rate_that_is_not_a_number_is_refused() {
    Subject::Plain.trainer().step_at(f64::NAN, start(), Pair::bowl);
}

#[test]
fn a_config_trains_the_same_after_json() {
    let config = VaFlowConfig::paper().with_momentum(0.5).with_grad_clipping(Some(GradientClippingConfig::Value(0.5)));
    let folder = tempfile::tempdir().unwrap();
    config.save(folder.path().join("config.json")).unwrap();
    let loaded = VaFlowConfig::load(folder.path().join("config.json")).unwrap();
    assert_eq!(after(5, &loaded).0.theta(), after(5, &config).0.theta());
}

#[test]
fn every_option_changes_the_path_and_still_converges() {
    for base in [VaFlowConfig::new(), VaFlowConfig::paper()] {
        let other_order = if base.order == Order::First { Order::Second } else { Order::First };
        let variants = [
            base.clone().with_approach(Approach::C),
            base.clone().with_rho(0.2),
            base.clone().with_order(other_order),
            base.clone().with_momentum(0.5),
            base.clone().with_substeps(Some(30.0)),
            base.clone().with_probe_size(Some(1e-3)).with_substeps(None),
        ];
        let usual = after(200, &base).0.theta();
        for config in variants {
            assert_ne!(after(200, &config).0.theta(), usual, "{config}");
            Trainer::Plain(config.init()).reach(1e-4, 600, start(), Pair::bowl, &config);
        }
    }
}

#[test]
fn weight_decay_is_an_l2_term_in_both_gradients() {
    for base in [VaFlowConfig::new(), VaFlowConfig::paper()] {
        let decayed = after(30, &base.clone().with_weight_decay(Some(WeightDecayConfig::new(0.5)))).0;
        let penalised =
            |model: &Pair| model.bowl() + (model.a.val().square().sum() + model.b.val().square().sum()) * 0.25;
        assert_close(&decayed.theta(), &Trainer::Plain(base.init()).run(30, start(), penalised).theta(), 1e-6);
    }
}

#[test]
fn clipping_shortens_the_step_but_not_the_measured_acceleration() {
    // The tensors are uncoupled here, so that one's clipping cannot change the other's probe.
    let loss = |model: &Pair| (model.a.val().square() + model.b.val().square()).sum() * 50.0;
    let run = |steps: usize, config: VaFlowConfig| {
        let mut trainer = Trainer::Plain(config.init());
        (trainer.run(steps, start(), loss).theta(), trainer.tensorwise().reports().remove(0))
    };
    let clipping = Some(GradientClippingConfig::Norm(1.0));

    let (theta, clipped) = run(1, VaFlowConfig::paper().with_grad_clipping(clipping.clone()));
    assert_close(&[clipped.n_star], &[run(1, VaFlowConfig::paper()).1.n_star], 1e-6);
    assert!((theta[0] - 2.0).hypot(theta[1] + 1.0) <= clipped.alpha);

    let clipped = run(1, VaFlowConfig::new().with_grad_clipping(clipping)).1;
    assert_close(&[clipped.rho], &[run(1, VaFlowConfig::new()).1.rho], 1e-6);
}

#[test]
fn clipping_spares_the_l2_penalty_as_in_burns_adam() {
    // Clipped first, the gradient is 1 and the penalty outweighs it. Clipped last, the slope of 100 would win.
    let (clipping, decay) = (Some(GradientClippingConfig::Value(1.0)), Some(WeightDecayConfig::new(3.0)));
    let loss = |model: &Pair| (model.a.val() + model.b.val()).sum() * 100.0;
    let adam = AdamConfig::new().with_grad_clipping(clipping.clone()).with_weight_decay(decay.clone()).init();
    let signs = |mut trainer: Trainer| {
        let moved = trainer.run(1, start(), loss).theta();
        Vec::from_iter(moved.iter().zip(start().theta()).map(|(after, before)| *after > before))
    };
    let expected = signs(Trainer::Plain(adam));
    assert_eq!(expected, [false, true, false, false]);
    for subject in TENSORWISE {
        let config = subject.config().with_grad_clipping(clipping.clone()).with_weight_decay(decay.clone());
        assert_eq!(signs(subject.driving(config.init())), expected, "{subject:?}");
    }
}

#[test]
fn clipping_by_value_does_not_let_an_infinite_gradient_pass() {
    for subject in TENSORWISE {
        let config = subject.config().with_grad_clipping(Some(GradientClippingConfig::Value(1.0)));
        let mut trainer = subject.driving(config.init());
        // Of the next steps, some probe and some do not.
        let model = trainer.run(20, start(), Pair::bowl);
        let (after, _) = warnings_of(|| trainer.run(4, model.clone(), |model| model.bowl() * f64::INFINITY));
        assert_eq!((after.theta(), trainer.tensorwise().reports()[0].skipped), (model.theta(), 4), "{subject:?}");
    }
}

#[test]
fn reports_name_each_tensor_and_count_capped_steps() {
    let (_, reports) = after(3, &VaFlowConfig::paper().with_max_alpha(1e-3));
    let seen: Vec<_> =
        reports.iter().map(|r| (r.name.as_str(), r.alpha, r.steps, r.capped, r.skipped, r.is_probing)).collect();
    assert_eq!(seen, [("a", 1e-3, 3, 3, 0, false), ("b", 1e-3, 3, 3, 0, false)]);
    assert!(reports[0].rho < 0.01);
}

#[test]
fn any_first_rate_converges() {
    for subject in ALL {
        for lr in [1e-7, 10.0] {
            let mut trainer = subject.trainer();
            let model = (0..800).fold(Pair::new(), |model, _| trainer.step_at(lr, model, Pair::bowl));
            assert!(value(model.bowl()) < 1e-8, "{subject:?} at {lr}: {}", value(model.bowl()));
        }
    }
}

#[test]
fn a_rate_of_zero_moves_nothing_not_even_the_probe() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        let mut model = start();
        for lr in [0.0, 1e-3, 0.0] {
            let before = model.theta();
            model = trainer.step_at(lr, model, |seen| {
                assert!(lr > 0.0 || seen.theta() == before, "{subject:?}");
                seen.bowl()
            });
            assert_eq!(model.theta() == before, lr == 0.0, "{subject:?}");
        }
    }
}

#[test]
fn a_decayed_rate_scales_the_step() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        let model = trainer.run(1, start(), Pair::bowl);
        let shift = |lr: f64| -> Vec<f64> {
            let moved = trainer.clone().step_at(lr, model.clone(), Pair::bowl).theta();
            moved.iter().zip(model.theta()).map(|(after, before)| (after - before) / lr).collect()
        };
        assert_close(&shift(2.5e-4), &shift(1e-3), 1e-6);
    }
}

#[test]
fn the_closure_is_called_twice_only_when_a_step_probes() {
    // After the first 8 come steps 10, 13, 17, 22, 28, 35 and 43, unless the interval is shorter. Then the gaps are 3 or 4.
    for (interval, expected) in [(1, 96), (4, 48 + 8 + 12), (32, 48 + 8 + 7)] {
        let mut calls = 0;
        Trainer::Closure(VaFlowConfig::new().with_probe_interval(interval).init()).run(48, start(), |model| {
            calls += 1;
            model.bowl()
        });
        assert_eq!(calls, expected);
    }
}

#[test]
fn step_with_returns_the_loss_before_the_step() {
    let (_, loss) = VaFlowConfig::new().init().step_with(1e-3, start(), |model| gradient(&model, model.bowl()));
    assert_eq!(loss, value(start().bowl()));
}

#[test]
fn state_is_two_tensors_between_steps_and_four_during_a_probe() {
    let mut optimizer = VaFlowConfig::new().init();
    let mut model = start();
    let mut counts = Vec::new();
    for _ in 0..4 {
        model = optimizer.step(1e-3, model.clone(), gradient(&model, model.bowl()).1);
        counts.push(optimizer.to_record().len() / 2);
    }
    assert_eq!(counts, [2, 2, 4, 2]);
}
