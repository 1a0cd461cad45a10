//! All three front ends against the paper.

use burn::tensor::{DType, FloatDType, Tensor};
use burn_vaflow::flow::FlowConfig;
use burn_vaflow::problems::{Polynomial, PolynomialModule};
use burn_vaflow::{GlobalVaFlowConfig, ModuleOptimizerExt, VaFlowConfig};

use crate::common::*;
use crate::reference::{CASES, Case};

/// Checks `step`, which gives the new module, α and n*, against every iterate of `case`.
fn check(case: &Case, mut step: impl FnMut(PolynomialModule) -> (PolynomialModule, f64, f64)) {
    let mut model = case.function.init(FloatDType::F64, &device());
    for steps in 1..=case.after.last().unwrap().0 {
        let (alpha, n_star);
        (model, alpha, n_star) = step(model);
        if let Some((_, expected)) = case.after.iter().find(|(after, _)| *after == steps) {
            assert_close(&[model.theta(), vec![alpha, n_star, value(model.loss())]].concat(), expected, 1e-8);
        }
    }
}

#[test]
fn the_tensorwise_preset_matches_every_reference_iterate() {
    for (case, subject) in CASES.iter().flat_map(|case| [(case, Subject::PlainPaper), (case, Subject::ClosurePaper)]) {
        let config = VaFlowConfig::paper().with_rho(case.rho).with_approach(case.approach).with_order(case.order);
        let mut trainer = subject.driving(config.init());
        check(case, |model| {
            let model = trainer.step_at(case.alpha, model, PolynomialModule::loss);
            let report = &trainer.tensorwise().reports()[0];
            assert_close(&[report.rho], &[case.rho], 1e-9);
            (model, report.alpha, report.n_star)
        });
    }
}

#[test]
fn the_global_preset_matches_every_reference_iterate() {
    for case in CASES {
        let mut optimizer =
            GlobalVaFlowConfig::paper().with_rho(case.rho).with_approach(case.approach).with_order(case.order).init();
        check(case, |model| {
            let (model, _) = optimizer.step(case.alpha, model, |model| gradient(&model, model.loss()));
            let report = optimizer.report().unwrap();
            assert_eq!(report.evaluations, 3);
            (model, report.alpha, report.n_star)
        });
    }
}

#[test]
fn the_flow_matches_every_reference_iterate() {
    for case in CASES {
        let at = |theta: &[f64]| case.function.init_at(theta, FloatDType::F64, &device());
        let mut field = |theta: &[f64], v: &mut [f64]| {
            let point = Tensor::<1>::from_data(theta, (&device(), DType::F64)).require_grad();
            let grads = case.function.values(point.clone().unsqueeze()).backward();
            v.copy_from_slice(&values(-point.grad(&grads).unwrap()));
        };
        let config = FlowConfig::new().with_rho(case.rho).with_approach(case.approach).with_order(case.order);
        let mut flow = config.init(case.alpha).unwrap();
        check(case, |model| {
            let mut theta = model.theta();
            let report = flow.step(&mut field, &mut theta);
            (at(&theta), report.alpha, report.n_star)
        });
    }
}

#[test]
fn the_ellipse_gives_the_papers_alpha() {
    let mut trainer = Subject::PlainPaper.driving(VaFlowConfig::paper().with_rho(0.2).init());
    trainer.run(1, Polynomial::Ellipse.init(FloatDType::F64, &device()), PolynomialModule::loss);
    assert_eq!(format!("{:.3}", trainer.tensorwise().reports()[0].alpha), "0.834");
}

#[test]
fn the_default_solves_beale_within_a_thousand_evaluations() {
    let model =
        Subject::Plain.trainer().run(500, Polynomial::Beale.init(FloatDType::F64, &device()), PolynomialModule::loss);
    assert!(value(model.loss()) < 1e-12, "{}", value(model.loss()));
}

#[test]
fn the_preset_survives_a_gradient_of_exactly_zero() {
    let start = Polynomial::Himmelblau.init(FloatDType::F64, &device());
    let model = Subject::PlainPaper.trainer().run(500, start, PolynomialModule::loss);
    assert_close(&model.theta(), &[3.0, 2.0], 1e-12);
}
