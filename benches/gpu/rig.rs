//! A transformer in each kind of loop, with the kernel launches of its gradients and of its optimizer counted apart.
//! The benchmark and the tests on wgpu share it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use burn::module::{ModuleVisitor, Param, ParamGroup, ParamId};
use burn::nn::transformer::{TransformerEncoder, TransformerEncoderConfig, TransformerEncoderInput};
use burn::optim::{AdamConfig, GradientsParams, ModuleOptimizer, MuonConfig};
use burn::prelude::*;
use burn::tensor::Distribution;
use burn::train::{TrainOutput, TrainStep};
use burn_vaflow::train::Probed;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig};
use cubecl_runtime::logging::{LaunchObservation, LaunchObserver};

const LR: f64 = 1e-3;

/// Launches in the whole process, so only one rig may run at a time.
#[derive(Default)]
struct Counter {
    all: AtomicUsize,
    of_gradients: AtomicUsize,
    gradients: AtomicUsize,
}

impl LaunchObserver for Counter {
    fn launched(&self, _kernel: &'static str) {
        self.all.fetch_add(1, Ordering::Relaxed);
    }
}

static COUNTER: LazyLock<Arc<Counter>> = LazyLock::new(Arc::default);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loop {
    Adam,
    /// For the matrices, beside Adam.
    Muon,
    StepWith,
    /// The calls that a `Learner` makes, once its user has said that it has no hook.
    Learner,
    LearnerWithHook,
    /// Adam's loop, on fresh batches.
    Swap,
}

#[derive(Module, Debug)]
pub struct Model {
    encoder: TransformerEncoder,
}

impl Model {
    fn gradient(&self, x: Tensor<3>) -> GradientsParams {
        let before = launches(&x.device());
        let output = self.encoder.forward(TransformerEncoderInput::new(x.clone()));
        let grads = GradientsParams::from_grads((output - x.clone().sin()).square().mean().backward(), self);
        COUNTER.of_gradients.fetch_add(launches(&x.device()) - before, Ordering::Relaxed);
        COUNTER.gradients.fetch_add(1, Ordering::Relaxed);
        grads
    }
}

impl TrainStep for Model {
    type Input = Tensor<3>;
    type Output = ();

    fn step(&self, x: Tensor<3>) -> TrainOutput<()> {
        TrainOutput { grads: self.gradient(x), item: () }
    }
}

/// All launches so far, with those that fusion was still holding back.
fn launches(device: &Device) -> usize {
    device.sync().expect("the device has failed");
    COUNTER.all.load(Ordering::Relaxed)
}

/// What one step took.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// The launches of the optimizer, and of one gradient.
    pub optimizer: usize,
    pub gradient: usize,
    pub gradients: usize,
    /// With the gradients.
    pub time: Duration,
}

/// Trains a fresh model for `steps` steps.
pub fn run(kind: Loop, config: &TransformerEncoderConfig, steps: usize, device: &Device) -> Vec<Cost> {
    let _observation = LaunchObservation::new(COUNTER.clone());
    device.seed(0);
    let model = Model { encoder: config.clone().with_dropout(0.0).init(device) };
    let mut optimizer = optimizer(kind, &model);
    let mut probed = Probed::new(model);
    if kind == Loop::Learner {
        probed = probed.without_hook();
    }
    // Each loop holds its weights once.
    let is_learner = matches!(kind, Loop::Learner | Loop::LearnerWithHook);
    let (mut model, mut probed) = if is_learner { (None, Some(probed)) } else { (Some(probed.into_inner()), None) };

    Vec::from_iter((0..steps).map(|_| {
        let x = Tensor::<3>::random([2, 8, config.d_model], Distribution::Normal(0.0, 1.0), device);
        let (before, clock) = (launches(device), Instant::now());
        probed = probed.take().map(|probed| {
            let grads = probed.step(x.clone()).grads;
            probed.optimize(&mut optimizer, LR.into(), grads)
        });
        model = model.take().map(|model| {
            if kind == Loop::StepWith {
                return optimizer.step_with(LR, model, |model| ((), model.gradient(x.clone()))).0;
            }
            let grads = model.gradient(x.clone());
            optimizer.step(LR, model, grads)
        });
        let all = launches(device) - before;
        let [of_gradients, gradients] =
            [&COUNTER.of_gradients, &COUNTER.gradients].map(|count| count.swap(0, Ordering::Relaxed));
        Cost { optimizer: all - of_gradients, gradient: of_gradients / gradients, gradients, time: clock.elapsed() }
    }))
}

/// Looking at the parameters also draws their lazy values, which is no part of a step.
fn optimizer(kind: Loop, model: &Model) -> ModuleOptimizer {
    struct Matrices(Vec<ParamId>);
    impl ModuleVisitor for Matrices {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.0.extend((param.val().dims().len() == 2).then_some(param.id));
        }
    }
    let mut matrices = Matrices(Vec::new());
    model.visit(&mut matrices);
    match kind {
        Loop::Adam => AdamConfig::new().init(),
        Loop::Muon => {
            AdamConfig::new().init().with_group(ParamGroup::from_ids(matrices.0), MuonConfig::new().build(), None)
        }
        _ => VaFlowConfig::new().init(),
    }
}

/// The launches of a step that neither probes nor renews the factors. The last two steps of 19 or more have one.
pub fn ordinary(costs: &[Cost]) -> usize {
    costs.iter().rev().take(2).map(|cost| cost.optimizer).min().unwrap_or_default()
}

pub fn mean(costs: &[Cost]) -> f64 {
    costs.iter().map(|cost| cost.optimizer).sum::<usize>() as f64 / costs.len() as f64
}
