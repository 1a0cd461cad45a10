//! Hooks, and training strategies of the user's own, around a `Probed` model.

use std::sync::Mutex;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::optim::{GradientsAccumulator, GradientsParams, ModuleOptimizer, MultiGradientsParams};
use burn::prelude::*;
use burn::train::{RegressionOutput, TrainOutput, TrainStep};
use burn_vaflow::VaFlowConfig;
use burn_vaflow::train::Probed;

use crate::common::*;

fn net() -> Net {
    Net::new(&device())
}

/// The weights of each evaluation, and a `None` for each call of the hook.
static CALLS: Mutex<Vec<Option<Vec<f64>>>> = Mutex::new(Vec::new());

#[derive(Module, Debug)]
struct Halving {
    net: Net,
}

impl TrainStep for Halving {
    type Input = Tensor<2>;
    type Output = RegressionOutput;

    fn step(&self, x: Tensor<2>) -> TrainOutput<RegressionOutput> {
        CALLS.lock().unwrap().push(Some(self.net.weights()));
        TrainStep::step(&self.net, x)
    }

    fn optimize(self, optimizer: &mut ModuleOptimizer, lr: ModuleLearningRate, grads: GradientsParams) -> Self {
        CALLS.lock().unwrap().push(None);
        assert_eq!(grads.len(), 4);
        let mut model = optimizer.step(lr, self, grads);
        model.net.output.weight = model.net.output.weight.map(|weight| (weight * 0.5).detach().require_grad());
        model
    }
}

#[test]
fn a_hook_that_edits_weights_acts_once_and_not_on_the_probe() {
    let model = Probed::new(Halving { net: net() });
    let grads = model.step(batch(8, 0)).grads;
    let edited = model.optimize(&mut VaFlowConfig::new().init(), 1e-3.into(), grads).into_inner().net;

    let calls = CALLS.lock().unwrap();
    let [Some(start), Some(probe), None] = &calls[..] else { panic!("{calls:?}") };
    assert!(start != probe && start.iter().zip(probe).all(|(a, b)| (a - b).abs() < 1e-3));
    let unedited = updated(|model| model.step(batch(8, 0)).grads);
    assert_eq!(values(edited.output.weight.val()), values(unedited.output.weight.val() * 0.5));
}

/// Its hook takes the output's bias out of training by zeroing its gradient, and shifts it before Burn's `step`.
#[derive(Module, Debug)]
struct Editing {
    net: Net,
}

impl TrainStep for Editing {
    type Input = Tensor<2>;
    type Output = RegressionOutput;

    fn step(&self, x: Tensor<2>) -> TrainOutput<RegressionOutput> {
        TrainStep::step(&self.net, x)
    }

    fn optimize(mut self, optimizer: &mut ModuleOptimizer, lr: ModuleLearningRate, mut grads: GradientsParams) -> Self {
        let bias = self.net.output.bias.take().unwrap();
        grads.register(bias.id, bias.val().inner().zeros_like());
        self.net.output.bias = Some(bias.map(|bias| (bias + 0.125).detach().require_grad()));
        optimizer.step(lr, self, grads)
    }
}

fn trained<M: Module + TrainStep<Input = Tensor<2>>>(model: Probed<M>, config: VaFlowConfig, steps: usize) -> M {
    let mut optimizer = config.init();
    let step = |model: Probed<M>, index| {
        let grads = model.step(batch(8, index)).grads;
        model.optimize(&mut optimizer, 1e-3.into(), grads)
    };
    (0..steps).fold(model, step).into_inner()
}

#[test]
fn a_hooks_edits_to_gradients_and_weights_count_in_steps_that_probe_and_in_others() {
    let bias = |net: &Net| value(net.output.bias.as_ref().unwrap().val());
    let paper = VaFlowConfig::paper().with_order(burn_vaflow::Order::First);
    for config in [VaFlowConfig::new(), paper] {
        let edited = trained(Probed::new(Editing { net: net() }), config, 12).net;
        assert_close(&[bias(&edited)], &[bias(&net()) + 12.0 * 0.125], 1e-6);
        assert_ne!(values(edited.hidden.weight.val()), values(net().hidden.weight.val()));
    }
}

#[test]
fn a_model_that_is_said_to_have_no_hook_takes_the_same_steps_and_no_hook_is_called() {
    for subject in [Subject::Closure, Subject::ClosurePaper] {
        let without = trained(Probed::new(Editing { net: net() }).without_hook(), subject.config(), 30).net;
        assert_eq!(without.weights(), trained(Probed::new(net()), subject.config(), 30).weights(), "{subject:?}");
    }
}

/// After one update. Under the paper's rule, its length shows any change to the probe.
fn updated_by(config: VaFlowConfig, strategy: impl Fn(&Probed<Net>) -> GradientsParams) -> Net {
    let model = Probed::new(net());
    let grads = strategy(&model);
    model.optimize(&mut config.init(), 1e-3.into(), grads).into_inner()
}

fn updated(strategy: impl Fn(&Probed<Net>) -> GradientsParams) -> Net {
    updated_by(VaFlowConfig::new(), strategy)
}

/// Evaluates the batches `0..count`, and sums the gradients of those that are `kept`.
fn summing(model: &Probed<Net>, count: usize, kept: &[usize], between: impl Fn(&Probed<Net>)) -> GradientsParams {
    let mut sum = GradientsAccumulator::new();
    for index in 0..count {
        let grads = model.step(batch(8, index)).grads;
        if kept.contains(&index) {
            sum.accumulate(model, grads);
        }
        between(model);
    }
    sum.grads()
}

#[test]
fn validating_inside_a_window_loses_no_batch() {
    let weights = |between: fn(&Probed<Net>)| {
        updated_by(VaFlowConfig::paper(), |model| summing(model, 3, &[0, 1, 2], between)).weights()
    };
    assert_eq!(weights(|model| drop(model.valid())), weights(|_| ()));
    assert_eq!(weights(|model| assert_eq!(model.num_params(), net().num_params())), weights(|_| ()));
}

#[test]
fn a_batch_whose_gradient_was_discarded_is_not_replayed() {
    let paper =
        |strategy: &dyn Fn(&Probed<Net>) -> GradientsParams| updated_by(VaFlowConfig::paper(), strategy).weights();
    let only_second = paper(&|model| model.step(batch(8, 1)).grads);
    assert_eq!(paper(&|model| summing(model, 3, &[1], |_| ())), only_second);
    assert_eq!(
        paper(&|model| (0..2)
            .map(|index| model.step(batch(8, index)).grads)
            .fold(GradientsParams::new(), |_, last| last)),
        only_second
    );

    let model = Probed::new(net());
    let grads = MultiGradientsParams { grads: vec![(summing(&model, 3, &[1], |_| ()), device())] };
    assert_eq!(model.optimize_multi(&mut VaFlowConfig::paper().init(), 1e-3.into(), grads).weights(), only_second);
}

#[test]
fn gradients_that_are_summed_outside_the_wrapper_replay_every_batch() {
    let outside = |model: &Probed<Net>| {
        let mut sum = GradientsAccumulator::<Net>::new();
        (0..2).for_each(|index| sum.accumulate(model, model.step(batch(8, index)).grads));
        sum.grads()
    };
    let inside = |model: &Probed<Net>| summing(model, 2, &[0, 1], |_| ());
    assert_eq!(
        updated_by(VaFlowConfig::paper(), outside).weights(),
        updated_by(VaFlowConfig::paper(), inside).weights()
    );
}
