//! What only the whole-model optimizer does.

use std::ops::ControlFlow;

use burn::module::Param;
use burn::tensor::{DType, FloatDType, Tensor};
use burn_vaflow::problems::{Polynomial, PolynomialModule};
use burn_vaflow::{GlobalField, GlobalVaFlowConfig, Minimized, Status, Stop};

use crate::common::*;

fn minimize(config: GlobalVaFlowConfig, function: Polynomial, lr: f64, budget: usize) -> Minimized<PolynomialModule> {
    let mut calls = 0;
    let closure = |model: PolynomialModule| {
        calls += 1;
        gradient(&model, model.loss())
    };
    let result = config
        .init()
        .minimize(lr, function.init(FloatDType::F64, &device()), budget, closure, |_, _, _| ControlFlow::Continue(()));
    assert!(result.evaluations == calls && calls <= budget);
    assert_eq!(result.loss, value(result.module.loss()));
    result
}

const TARGETS: [(Polynomial, f64); 4] = [
    (Polynomial::Beale, 1e-20),
    (Polynomial::Rosenbrock(2), 1e-20),
    (Polynomial::Himmelblau, 1e-20),
    (Polynomial::Powell, 1e-15),
];

#[test]
fn the_polynomials_are_solved_within_two_hundred_evaluations() {
    for (function, target) in TARGETS {
        assert!(minimize(GlobalVaFlowConfig::new(), function, 1.0, 200).loss < target, "{function:?}");

        let mut optimizer = GlobalVaFlowConfig::new().init();
        let start = function.init(FloatDType::F64, &device());
        let model = (0..8).fold(start, |model, _| {
            let (model, _) = optimizer.step(1.0, model, |model| gradient(&model, model.loss()));
            assert!(optimizer.report().unwrap().evaluations <= 25);
            model
        });
        assert!(value(model.loss()) < target, "{function:?} by steps");
    }
}

#[test]
fn the_conjugate_field_solves_them_with_two_vectors() {
    let config = GlobalVaFlowConfig::new().with_field(GlobalField::Conjugate);
    for (function, target) in &TARGETS[..3] {
        let result = minimize(config.clone(), *function, 1.0, 400);
        assert!(
            result.loss < *target,
            "{function:?}: {} at {:?}, {:?}",
            result.loss,
            result.module.theta(),
            result.stop
        );
    }
    let mut trainer = Subject::GlobalConjugate.trainer();
    trainer.run(10, Polynomial::Powell.init(FloatDType::F64, &device()), PolynomialModule::loss);
    assert_eq!(trainer.record().len(), 2);
}

#[test]
fn the_memory_holds_no_more_than_its_history() {
    let mut trainer = Trainer::Global(Box::new(GlobalVaFlowConfig::new().with_history_size(3).init()));
    trainer.run(1, Polynomial::Rosenbrock(10).init(FloatDType::F64, &device()), PolynomialModule::loss);
    assert_eq!(trainer.record().len(), 2 * 3 + 1);
}

#[test]
fn minimize_names_why_it_stopped() {
    for subject in GLOBAL {
        for budget in 1..8 {
            assert_eq!(
                minimize(subject.global_config(), Polynomial::Beale, 1e-5, budget).stop,
                Stop::BudgetSpent,
                "{subject:?} {budget}"
            );
        }
        let converged = minimize(subject.global_config().with_tolerance_grad(1e-6), Polynomial::Ellipse, 1e-3, 500);
        assert!(converged.stop == Stop::Converged && converged.loss < 1e-10, "{subject:?}");

        let mut losses = Vec::new();
        let start = Polynomial::Beale.init(FloatDType::F64, &device());
        let result = subject.global_config().init().minimize(
            1e-5,
            start,
            100,
            |model| gradient(&model, model.loss()),
            |model, loss, report| {
                assert!(loss == value(model.loss()) && report.status == Status::Moved && report.alpha > 0.0);
                losses.push(loss);
                if losses.len() == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            },
        );
        assert!(result.stop == Stop::Interrupted && losses.len() == 3 && result.loss == losses[2]);
    }
}

#[test]
fn a_step_that_can_only_raise_the_loss_is_rolled_back() {
    for subject in GLOBAL {
        let mut optimizer = subject.global_config().init();
        // The gradient points the wrong way.
        let (model, loss) =
            optimizer.step(1e-3, Pair::new(), |model| (value(model.bowl()), gradient(&model, -model.bowl()).1));
        assert_eq!((model.theta(), loss), (Pair::new().theta(), value(Pair::new().bowl())), "{subject:?}");
        assert_eq!(optimizer.report().unwrap().status, Status::Stalled);
    }
}

#[test]
fn the_loss_never_rises_and_belongs_to_the_module_when_batches_change() {
    for config in GLOBAL.map(Subject::global_config).into_iter().chain([GlobalVaFlowConfig::paper().with_momentum(0.9)])
    {
        let mut optimizer = config.init();
        let mut net = Net::new(&device());
        for index in 0..30 {
            let x = batch(8, index) * (1 + index % 3) as f64;
            let (before, loss);
            before = value(net.loss(&x));
            (net, loss) = optimizer.step(1e-3, net, |net| gradient(&net, net.loss(&x)));
            assert!(loss < before && loss == value(net.loss(&x)), "{config}");
        }
    }
}

#[test]
fn the_probe_is_repeated_until_n_star_is_large() {
    let report = |config: GlobalVaFlowConfig| {
        let mut optimizer = config.init();
        optimizer
            .step(1e-3, Polynomial::Beale.init(FloatDType::F64, &device()), |model| gradient(&model, model.loss()));
        optimizer.report().unwrap()
    };
    let (repeated, once) =
        (report(GlobalVaFlowConfig::paper()), report(GlobalVaFlowConfig::paper().with_min_n_star(0.0)));
    assert!(repeated.n_star >= 10.0 && repeated.evaluations == 4, "{repeated:?}");
    assert!(once.n_star < 2.0 && once.evaluations == 3, "{once:?}");
}

#[test]
fn tied_weights_stay_tied_and_get_both_gradients() {
    for subject in GLOBAL {
        let a = Pair::at([2.0, -1.0, 0.0, 0.0], DType::F64).a;
        let loss = |model: &Pair| ((model.a.val() - 1.0).square() + (model.b.val() - 3.0).square()).sum();
        let model = subject.trainer().run(150, Pair { a: a.clone(), b: a }, loss);
        assert_close(&model.theta(), &[2.0; 4], 1e-6);
        assert_eq!(model.theta()[..2], model.theta()[2..]);
    }
}

#[test]
fn a_model_with_nothing_to_train_comes_back_converged() {
    let mut optimizer = GlobalVaFlowConfig::new().init();
    let (model, loss) = optimizer.step(1.0, burn::module::Module::freeze(Pair::new()), |_| (7.0, Default::default()));
    assert_eq!(
        (model.theta(), loss, optimizer.report().unwrap().status),
        (Pair::new().theta(), 7.0, Status::Converged)
    );
}

/// The minimum of `loss` over one weight in `f32`, from `start`.
fn minimum(subject: Subject, start: f64, loss: impl Fn(Tensor<1>) -> Tensor<1>) -> f64 {
    let weight = Param::<Tensor<1>>::from_data([start], &device());
    let closure = |weight: Param<Tensor<1>>| gradient(&weight, loss(weight.val()));
    let budget = if subject == Subject::Global { 28 } else { 400 };
    let result =
        subject.global_config().init().minimize(1.0, weight, budget, closure, |_, _, _| ControlFlow::Continue(()));
    value(result.module.val())
}

#[test]
fn the_probe_and_the_first_move_follow_the_size_of_the_weights() {
    let decay = |rate: f64| move |k: Tensor<1>| ((k * -rate).exp() - (-1f64).exp()).square();
    for subject in GLOBAL {
        for (start, rate) in [(2e-6, 1e6), (1e-7, 1e6), (2e-9, 1e9), (2e6, 1e-6)] {
            assert_close(&[minimum(subject, start, decay(rate))], &[rate.recip()], 1e-3);
        }
    }
}

#[test]
fn weights_near_zero_say_nothing_of_the_scale_so_the_probe_finds_it() {
    for subject in [Subject::Global, Subject::GlobalConjugate] {
        for (start, rate) in [(0.0, 1e6), (0.0, 1.0), (1e-12, 1.0), (1e-4, 1.0)] {
            let loss = |k: Tensor<1>| ((k * -rate).exp() - (-1f64).exp()).square();
            assert_close(&[minimum(subject, start, loss)], &[1.0 / rate], 1e-3);
        }
    }
}

#[test]
fn a_probe_that_is_not_finite_is_shortened() {
    // The logarithm ends a thousandth of the usual probe beyond the start.
    let barrier = |x: Tensor<1>| -(x.clone() * -1.0 + (1.0 + 1e-9)).log() * 1e-10 - x;
    for subject in GLOBAL {
        let weight = Param::<Tensor<1>>::from_tensor(Tensor::from_data([1.0], (&device(), DType::F64)));
        let moved = subject.trainer().run(1, weight, |weight| barrier(weight.val()));
        assert!((1.0 + 1e-12..1.0 + 1e-9).contains(&value(moved.val())), "{subject:?}: {}", value(moved.val()));
    }
}
