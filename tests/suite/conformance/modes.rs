//! Parts that are frozen, in validation mode or tied, and closures that give no gradient.

use burn::module::Param;
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, Status, Stop, VaFlowConfig};

use super::models::{Pair, batch, wide_net};
use crate::common::*;

#[derive(Module, Debug)]
struct Tuned {
    backbone: Net,
    head: nn::Linear,
}

#[test]
fn every_evaluation_sees_a_backbone_with_dropout_and_batch_norm_as_the_first_does() {
    let backbone = || Net { dropout: nn::DropoutConfig::new(0.5).init(), ..wide_net(&device()).with_norm(&device()) };
    for subject in ALL {
        for (how, backbone) in [("valid", backbone().valid()), ("frozen", backbone().freeze())] {
            let x = batch(8, 0).to_device(&backbone.hidden.weight.device()) + 3.0;
            let (features, statistics) = (values(backbone.features(x.clone())), backbone.statistics());
            assert!(!features.contains(&0.0));
            let loss = |model: &Tuned| {
                let seen = model.backbone.features(x.clone());
                assert_eq!(values(seen.clone()), features, "{subject:?} {how}");
                assert!(!model.backbone.hidden.weight.is_require_grad());
                (model.head.forward(Tensor::<2>::from_data(seen.into_data(), &device())) - 1.0).square().mean()
            };
            let start = Tuned { backbone, head: linear(12, 9, &device()) };
            let (model, warnings) = warnings_of(|| subject.trainer().reach(1e-2, 300, start, loss, (subject, how)));
            assert!(
                warnings.is_empty() && model.backbone.statistics() == statistics,
                "{subject:?} {how}: {warnings:?}"
            );
        }
    }
}

#[test]
fn a_frozen_copy_with_the_same_ids_stays_as_it_is() {
    for subject in ALL {
        let a = Pair::new().a;
        let loss = |model: &Pair| {
            assert_eq!(model.parts()[1], Pair::new().parts()[0], "{subject:?}");
            (model.a.val() - model.b.val() * 2.0).square().mean() * 2.0
        };
        subject.trainer().reach(1e-6, 300, Pair { a: a.clone(), b: a.no_grad() }, loss, subject);
    }
}

#[test]
fn a_weight_that_is_used_twice_trains() {
    let x = wavy([16, 10], 0.4, &device()).matmul(wavy([10, 12], 0.7, &device())) * 0.2;
    let loss = |weight: &Param<Tensor<2>>| {
        (x.clone().matmul(weight.val()).matmul(weight.val().transpose()) - x.clone()).square().mean()
    };
    for subject in ALL {
        let start = linear(12, 10, &device()).weight;
        subject.trainer().reach(0.02 * value(loss(&start)), 100, start, loss, subject);
    }
}

#[test]
fn two_fields_that_hold_one_weight_stay_tied_and_get_both_gradients() {
    for subject in WITH_CLOSURE {
        let a = Pair::at([3.0, -1.0, 0.0, 0.0], DType::F64).a;
        let loss = |model: &Pair| {
            assert_eq!(model.parts()[0], model.parts()[1], "{subject:?}");
            ((model.a.val() - 1.0).square() + (model.b.val() - 3.0).square()).sum()
        };
        assert_close(&subject.trainer().run(150, Pair { a: a.clone(), b: a }, loss).theta(), &[2.0; 180], 1e-4);
    }
}

/// The gradients of another model, which is the usual way to get none.
fn stray_gradient() -> (f64, GradientsParams) {
    let other = Pair::new();
    gradient(&other, other.bowl())
}

#[test]
fn step_with_says_once_that_nothing_trains_and_why() {
    type Closure = fn() -> (f64, GradientsParams);
    let cases: [(Pair, Closure, &str); 3] = [
        (Pair::new(), || (1.0, GradientsParams::new()), "no gradient for any parameter"),
        (Pair::new(), stray_gradient, "no gradient for any parameter"),
        (Pair::new().valid(), stray_gradient, "no trainable parameter"),
    ];
    for (start, closure, cause) in cases {
        let mut optimizer = VaFlowConfig::new().init();
        let (model, warnings) =
            warnings_of(|| (0..3).fold(start, |model, _| optimizer.step_with(1e-3, model, |_| closure()).0));
        assert!(matches!(&warnings[..], [only] if only.contains(cause)), "{warnings:?}");
        assert_eq!(model.theta(), Pair::new().theta());
    }
}

#[test]
fn the_whole_model_optimizer_does_not_take_a_missing_gradient_for_a_zero_one() {
    for subject in GLOBAL {
        for first_missing in 0..3 {
            let (mut optimizer, mut calls) = (subject.global_config().init(), 0..);
            let closure = |model: Pair| match calls.next().unwrap() < first_missing {
                true => gradient(&model, model.bowl()),
                false => (value(model.bowl()), stray_gradient().1),
            };
            let (result, warnings) = warnings_of(|| {
                optimizer.minimize(1e-3, Pair::new(), 25, closure, |_, _, _| std::ops::ControlFlow::Continue(()))
            });
            assert_eq!(
                (result.stop, optimizer.report().unwrap().status),
                (Stop::NoGradient, Status::NoGradient),
                "{subject:?}"
            );
            assert!(matches!(&warnings[..], [only] if only.contains("no gradient for any parameter")), "{warnings:?}");
            assert_eq!(result.module.theta(), Pair::new().theta());
        }
    }
}
