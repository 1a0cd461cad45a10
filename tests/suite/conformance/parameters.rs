//! Frozen, unused and grouped parameters, shapes and float types.

use burn::module::{Param, ParamGroup};
use burn::optim::{AdamConfig, GradientsParams, ModuleOptimizer};
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig};

use super::models::{Pair, wide_net};
use crate::common::*;

fn to_one(param: &Param<Tensor<2>>) -> Tensor<1> {
    (param.val() - 1.0).square().mean() * 2.0
}

#[test]
fn frozen_and_unused_parameters_keep_their_bits_while_the_rest_trains() {
    for subject in ALL {
        let frozen = Pair::new().freeze_group(ParamGroup::from_path("a"));
        let frozen = subject.trainer().reach(
            1e-6,
            300,
            frozen,
            |model| to_one(&model.b) * model.a.val().square().mean(),
            subject,
        );
        assert_eq!(frozen.parts()[0], Pair::new().parts()[0], "{subject:?}");
        assert!(!frozen.a.is_require_grad() && frozen.b.is_require_grad());

        let unused = subject.trainer().reach(1e-6, 300, Pair::new(), |model| to_one(&model.b), subject);
        assert_eq!(unused.parts()[0], Pair::new().parts()[0], "{subject:?}");
    }
}

#[test]
fn a_layer_can_be_unfrozen_half_way() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        let (_, warnings) = warnings_of(|| {
            let model = trainer.run(21, Pair::new().freeze_group(ParamGroup::from_path("a")), Pair::bowl);
            trainer.reach(1e-6, 600, model.unfreeze(), Pair::bowl, subject)
        });
        assert!(warnings.is_empty(), "{subject:?}: {warnings:?}");
    }
}

#[test]
fn a_gradient_in_only_one_evaluation_moves_nothing_and_keeps_the_phase() {
    for subject in [Subject::Closure, Subject::ClosurePaper] {
        for only in [0, 1] {
            let mut trainer = subject.trainer();
            let mut call = 0;
            let model = trainer.run(1, Pair::new(), |model| {
                call += 1;
                if call - 1 == only { to_one(&model.a) + to_one(&model.b) } else { to_one(&model.b) }
            });
            assert_eq!(model.parts()[0], Pair::new().parts()[0], "{subject:?}");
            assert_ne!(model.parts()[1], Pair::new().parts()[1], "{subject:?}");
            assert!(trainer.tensorwise().reports().iter().all(|report| !report.is_probing));
            trainer.reach(1e-6, 400, model, Pair::bowl, subject);
        }
    }
}

#[test]
fn beside_an_adam_group_both_train() {
    for subject in TENSORWISE {
        let optimizer = subject.config().init().with_group(ParamGroup::from_path("b"), AdamConfig::new().build(), None);
        let mut trainer = subject.driving(optimizer);
        let (model, _) =
            warnings_of(|| (0..600).fold(Pair::new(), |model, _| trainer.step_at(0.03, model, Pair::bowl)));
        assert!(model.theta().iter().all(|weight| (weight - 1.0).abs() < 0.05), "{subject:?}: {:?}", model.theta());
    }
}

#[test]
fn under_step_with_adam_steps_once_and_stays_put_during_the_probe() {
    let mut optimizer =
        AdamConfig::new().init().with_group(ParamGroup::from_path("a"), VaFlowConfig::new().build(), None);
    let mut seen = Vec::new();
    let (model, _) = optimizer.step_with(0.1, Pair::new(), |model| {
        seen.push(model.parts());
        gradient(&model, model.bowl())
    });
    assert_ne!(seen[0][0], seen[1][0]);
    assert_eq!(seen[0][1], seen[1][1]);

    let alone = Pair::new();
    let grads: GradientsParams = gradient(&alone, alone.bowl()).1;
    assert_eq!(model.parts()[1], AdamConfig::new().init().step(0.1, alone, grads).parts()[1]);
}

#[test]
fn two_optimizers_that_take_turns_on_one_module_each_train_their_own_groups() {
    let vaflow = VaFlowConfig::new().build();
    let frozen = burn::optim::SgdConfig::new().build();
    // Both hold clones of one `VaFlow`. The first gives `b` away, and its loss leaves `b` where it is.
    let mut first = ModuleOptimizer::from(vaflow.clone()).with_group(ParamGroup::from_path("b"), frozen, None);
    let [mut second, mut alone] = [vaflow.into(), VaFlowConfig::new().init()];
    let (mut model, mut expected) = (Pair::new(), Pair::new());
    for _ in 0..100 {
        model = first.step_with(1e-3, model, |model| gradient(&model, to_one(&model.a) + to_one(&model.b) * 0.0)).0;
        model = second.step_with(1e-3, model, |model| gradient(&model, to_one(&model.b))).0;
        expected = alone.step_with(1e-3, expected, |model| gradient(&model, to_one(&model.b))).0;
    }
    assert_eq!(model.parts()[1], expected.parts()[1]);
    assert!(value(to_one(&model.b)) < 0.5 * value(to_one(&Pair::new().b)));
}

#[test]
fn clipping_that_is_set_on_burns_optimizer_acts_on_both_gradients() {
    let clipping = burn::grad_clipping::GradientClipping::Value(0.02);
    let (mut clipped, mut by_hand) =
        (VaFlowConfig::new().init().with_grad_clipping(clipping.clone()), VaFlowConfig::new().init());
    let (mut model, mut expected) = (Pair::new(), Pair::new());
    for _ in 0..12 {
        model = clipped.step_with(1e-3, model, |model| gradient(&model, model.bowl())).0;
        (expected, ()) = by_hand.step_with(1e-3, expected, |model| {
            let mut grads = gradient(&model, model.bowl()).1;
            for id in [model.a.id, model.b.id] {
                grads.register(id, clipping.clip_gradient(grads.get::<2>(id).unwrap()));
            }
            ((), grads)
        });
    }
    assert_eq!(model.theta(), expected.theta());
    assert_ne!(model.theta(), Subject::Closure.trainer().run(12, Pair::new(), Pair::bowl).theta());
}

#[test]
fn both_presets_work_side_by_side_in_groups() {
    let optimizer =
        VaFlowConfig::new().init().with_group(ParamGroup::from_path("b"), VaFlowConfig::paper().build(), None);
    Trainer::Closure(optimizer).reach(
        1e-6,
        400,
        Pair::new(),
        |model| to_one(&model.a) + to_one(&model.b),
        "two presets",
    );
}

#[test]
fn one_optimizer_may_serve_two_models() {
    for subject in TENSORWISE {
        let mut trainer = subject.trainer();
        let (models, warnings) =
            warnings_of(|| [Pair::new(), Pair::new()].map(|model| trainer.run(3, model, Pair::bowl)));
        assert!(warnings.is_empty() && models[0].theta() == models[1].theta(), "{subject:?}: {warnings:?}");
    }
}

#[test]
fn float_types_are_kept_and_may_be_mixed() {
    for subject in ALL {
        for (dtypes, target) in [([DType::F64; 2], 1e-18), ([DType::F64, DType::F32], 1e-8)] {
            let start = crate::common::Pair::on([2.0, -1.0, 0.5, 3.0], dtypes, &device());
            let model = subject.trainer().reach(target, 800, start, |model| model.bowl(), (subject, dtypes));
            assert_eq!([model.a.dtype(), model.b.dtype()], dtypes);
            if matches!(subject, Subject::Plain | Subject::Closure) {
                let start = Pair::on([2.0, -1.0, 0.5, 3.0], dtypes, &device());
                let model = subject.trainer().reach(target, 800, start, Pair::bowl, (subject, dtypes));
                assert_eq!([model.a.dtype(), model.b.dtype()], dtypes);
            }
        }
    }
}

#[test]
fn gradient_checkpointing_changes_nothing() {
    for subject in ALL {
        let train = |device: Device| {
            let x = wavy([8, 9], 0.4, &device);
            let net = subject.trainer().run(20, wide_net(&device).with_norm(&device), |net| net.loss(&x));
            assert_eq!(net.hidden.weight.gradient_checkpointing_strategy(), device.gradient_checkpointing_strategy());
            net.weights()
        };
        assert_eq!(train(device().gradient_checkpointing()), train(device()), "{subject:?}");
    }
}

#[test]
fn ranks_one_to_five_and_a_single_element_train() {
    fn check<const D: usize>(shape: [usize; D]) {
        for subject in ALL {
            let start = Param::from_tensor(wavy(shape, 0.9, &device()));
            let trained = subject.trainer().reach(
                1e-6,
                300,
                start,
                |param| (param.val() - 2.0).square().mean(),
                (subject, shape),
            );
            assert_eq!(trained.dims(), shape);
        }
    }
    check([1]);
    check([3]);
    check([2, 3]);
    check([9, 11]);
    check([2, 1, 3]);
    check([2, 1, 2, 2]);
    check([1, 2, 1, 2, 2]);
}
