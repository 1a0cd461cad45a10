//! Clipping by the norm of the whole model's gradient.

use burn::grad_clipping::GradientClipping;
use burn::module::ParamGroup;
use burn::optim::SgdConfig;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, VaFlowAdamConfig, VaFlowConfig};

use crate::common::*;

fn start() -> Pair {
    Pair::at([2.0, -1.0, 0.5, 3.0], DType::F64)
}

fn norm(model: &Pair) -> f64 {
    let grads = gradient(model, model.bowl()).1;
    [&model.a, &model.b].map(|param| value(grads.get::<1>(param.id).unwrap().square().sum())).iter().sum::<f64>().sqrt()
}

fn clipping(base: VaFlowConfig, most: f64) -> VaFlowAdamConfig {
    VaFlowAdamConfig::from(base).with_max_grad_norm(Some(most))
}

#[test]
fn both_evaluations_of_a_step_get_the_factor_of_the_first() {
    for base in [VaFlowConfig::new(), VaFlowConfig::paper()] {
        let mut by_hand = Trainer::Closure(base.init());
        let mut factors = Vec::new();
        let expected = (0..120).fold(start(), |model, _| {
            factors.push((1.0 / norm(&model)).min(1.0));
            by_hand.run(1, model, |model| model.bowl() * factors[factors.len() - 1])
        });
        assert!(factors[0] < 0.3 && factors.contains(&1.0), "{factors:?}");
        let clipped = Trainer::Closure(clipping(base, 1.0).init()).run(120, start(), Pair::bowl);
        assert_close(&clipped.theta(), &expected.theta(), 1e-6);
    }
}

#[test]
fn another_optimizers_group_counts_and_is_clipped_too() {
    let sgd = SgdConfig::new().build();
    let optimizer = clipping(VaFlowConfig::new(), 2.0).init().with_group(ParamGroup::from_predicate("b"), sgd, None);
    // The whole gradient is (3, 3, 4, 4).
    let line = |model: &Pair| (model.a.val() * 3.0 + model.b.val() * 4.0).sum();
    let moved = Trainer::Closure(optimizer).step_at(1.0, start(), line);
    assert_close(&[0.5 - moved.theta()[2]], &[4.0 * 2.0 / 50f64.sqrt()], 1e-9);
}

#[test]
fn a_bad_gradient_skips_its_own_tensor_and_does_not_count() {
    for fault in [f64::NAN, f64::INFINITY] {
        let mut trainer = Trainer::Closure(clipping(VaFlowConfig::new(), 1.0).init());
        let moved = trainer.run(1, start(), |model| (model.a.val().square() + model.b.val() * fault).sum());
        assert_close(&moved.theta(), &[1.999, -0.999, 0.5, 3.0], 1e-3);
        assert_ne!(moved.theta()[..2], start().theta()[..2]);
        assert_eq!(Vec::from_iter(trainer.tensorwise().reports().iter().map(|report| report.skipped)), [0, 1]);
    }
}

#[test]
fn burns_clipping_acts_when_it_is_added_in_the_middle_of_a_run() {
    let mut trainer = Trainer::Closure(VaFlowConfig::new().init());
    let model = trainer.run(5, start(), Pair::bowl);
    let [free, clipped] = [1e9, 1e-3].map(|most| {
        let optimizer = trainer.tensorwise().clone().with_grad_clipping(GradientClipping::Value(most));
        Trainer::Closure(optimizer).run(5, model.clone(), Pair::bowl).theta()
    });
    assert_ne!(free, clipped);
}

#[test]
#[should_panic(expected = "`max_grad_norm` needs the whole model's gradient")]
fn a_plain_loop_is_refused() {
    Trainer::Plain(clipping(VaFlowConfig::new(), 1.0).init()).run(1, start(), Pair::bowl);
}

#[test]
#[cfg(feature = "train")]
fn a_learners_hook_gets_clipped_gradients() {
    use burn::train::TrainStep;
    use burn_vaflow::train::Probed;

    let config = clipping(VaFlowConfig::new(), 0.1);
    let (mut optimizer, mut trainer) = (config.init(), Trainer::Closure(config.init()));
    let (mut probed, mut expected) = (Probed::new(Net::new(&device())), Net::new(&device()));
    for index in 0..12 {
        let grads = probed.step(batch(8, index)).grads;
        probed = probed.optimize(&mut optimizer, 1e-3.into(), grads);
        expected = trainer.run(1, expected, |net| net.loss(&batch(8, index)) * 8.0);
    }
    assert_close(&probed.weights(), &expected.weights(), 1e-4);
    let mut unclipped = Subject::Closure.trainer();
    let step = |net, index| unclipped.run(1, net, |net: &Net| net.loss(&batch(8, index)) * 8.0);
    assert_ne!((0..12).fold(Net::new(&device()), step).weights(), expected.weights());
}
