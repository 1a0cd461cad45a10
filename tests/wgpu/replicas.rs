//! Two replicas in Burn's own DDP loop. Burn's all-reduce needs CUDA, so its context is empty, and the model's step
//! averages the gradients. Only the GPU backends let a parameter be marked as distributed.

use std::collections::HashMap;
use std::sync::{Condvar, LazyLock, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::{ModuleVisitor, Param, ParamId};
use burn::optim::{GradientsParams, ModuleOptimizer};
use burn::prelude::*;
use burn::tensor::distributed::{DistributedConfig, DistributedContext, ReduceOperation};
use burn::train::{ExecutionStrategy, InferenceStep, RegressionOutput, TrainOutput, TrainStep};
use burn_vaflow::train::LaunchProbed;
use burn_vaflow::{AlphaSource, ModuleOptimizerExt, TensorReport, VaFlowAdamConfig};

use crate::common::*;
use crate::{dropping, turn};

const STEPS: usize = 32;

type Gradients = HashMap<ParamId, Vec<f32>>;

/// What a replica has done so far.
#[derive(Default)]
struct Log {
    /// Of each evaluation.
    gradients: Vec<Gradients>,
    /// After each step.
    weights: Vec<Vec<f64>>,
    reports: Vec<Vec<TensorReport>>,
}

static LOGS: LazyLock<Mutex<Vec<(ThreadId, Log)>>> = LazyLock::new(Mutex::default);
static POSTED: Condvar = Condvar::new();

/// Calls `call` with this replica's rank and log.
fn with_log<T>(call: impl FnOnce(usize, &mut Log) -> T) -> T {
    let (mut logs, own) = (LOGS.lock().unwrap(), thread::current().id());
    let rank = logs.iter().position(|(thread, _)| *thread == own).unwrap_or_else(|| {
        logs.push((own, Log::default()));
        logs.len() - 1
    });
    call(rank, &mut logs[rank].1)
}

/// Waits for the other replica's gradients, as an all-reduce does, and gives both.
fn gathered(own: Gradients) -> [Gradients; 2] {
    let count = with_log(|_, log| {
        log.gradients.push(own);
        log.gradients.len()
    });
    POSTED.notify_all();
    let is_behind = |logs: &mut Vec<(_, Log)>| logs.iter().filter(|(_, log)| log.gradients.len() >= count).count() < 2;
    let (logs, wait) = POSTED.wait_timeout_while(LOGS.lock().unwrap(), Duration::from_secs(120), is_behind).unwrap();
    let both = (!wait.timed_out()).then(|| [0, 1].map(|rank| logs[rank].1.gradients[count - 1].clone()));
    drop(logs);
    both.expect("the other replica never came to this evaluation")
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Quirk {
    None,
    /// The second replica's gradients are one rounding step larger, and so its sums differ.
    LastBits,
    /// Only the second replica uses `spare`, from a step in which no probe is due.
    LateParameter,
}

#[derive(Module, Debug)]
struct Replica {
    net: Net,
    spare: Param<Tensor<1>>,
    #[module(skip)]
    quirk: Quirk,
}

/// Takes the gradients out of `grads`, and puts those of `mean` in.
struct Swap {
    grads: GradientsParams,
    own: Gradients,
    mean: Gradients,
}

impl ModuleVisitor for Swap {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        let own = self.grads.remove::<D>(param.id);
        self.own.extend(own.map(|gradient| (param.id, gradient.into_data().iter().collect())));
        if let Some(mean) = self.mean.remove(&param.id) {
            let data = TensorData::new(mean, param.shape());
            self.grads.register(param.id, Tensor::<D>::from_data(data, &param.device().inner()));
        }
    }
}

impl TrainStep for Replica {
    type Input = Tensor<2>;
    type Output = RegressionOutput;

    fn step(&self, x: Tensor<2>) -> TrainOutput<RegressionOutput> {
        assert!(self.net.hidden.weight.is_distributed());
        let TrainOutput { grads, item } = TrainStep::step(&self.net, x);
        let mut swap = Swap { grads, own: Gradients::new(), mean: Gradients::new() };
        self.visit(&mut swap);
        let [first, second] = gathered(std::mem::take(&mut swap.own));
        let (rank, steps) = with_log(|rank, log| (rank, log.weights.len()));
        let factor = if self.quirk == Quirk::LastBits && rank == 1 { 0.5 + f32::EPSILON } else { 0.5 };
        for (id, first) in first {
            swap.mean.insert(id, first.iter().zip(&second[&id]).map(|(a, b)| (a + b) * factor).collect());
        }
        if self.quirk == Quirk::LateParameter && rank == 1 && steps >= 18 {
            swap.mean.insert(self.spare.id, vec![1.0; 2]);
        }
        self.visit(&mut swap);
        TrainOutput { grads: swap.grads, item }
    }

    fn optimize(self, optimizer: &mut ModuleOptimizer, lr: ModuleLearningRate, grads: GradientsParams) -> Self {
        let model = optimizer.step(lr, self, grads);
        let (weights, mut reports) = (model.net.weights(), optimizer.reports());
        reports.retain(|report| report.name != "spare");
        with_log(|_, log| {
            log.weights.push(weights);
            log.reports.push(reports);
        });
        model
    }
}

impl InferenceStep for Replica {
    type Input = Tensor<2>;
    type Output = RegressionOutput;

    fn step(&self, x: Tensor<2>) -> RegressionOutput {
        InferenceStep::step(&self.net, x)
    }
}

fn trained(quirk: Quirk) -> ([Log; 2], Replica) {
    let _turn = turn();
    LOGS.lock().unwrap().clear();
    device().seed(1);
    let context = DistributedContext::init(Vec::new(), DistributedConfig { all_reduce_op: ReduceOperation::Mean });
    let strategy = ExecutionStrategy::DistributedDataParallel { devices: vec![device(), device()], context };
    let folder = tempfile::tempdir().unwrap();
    let training =
        learner::training(folder.path(), 64, 8).with_training_strategy(strategy.into()).num_epochs(STEPS / 4);
    let model = Replica { net: dropping(), spare: Param::from_tensor(Tensor::ones([2], &device())), quirk };
    // The probes ask for less than this rate from the start, where a low one would wait for evidence.
    let model = training.launch_probed(model, VaFlowAdamConfig::new().init(), 0.1).model;
    let mut logs = LOGS.lock().unwrap();
    let [first, second] = [(); 2].map(|()| logs.remove(0).1);
    // 13 of the steps probe, with two more evaluations each.
    assert_eq!([first.gradients.len(), second.gradients.len()], [STEPS + 2 * 13; 2]);
    assert_ne!(first.gradients[0], second.gradients[0]);
    ([first, second], model)
}

#[test]
fn with_dropout_they_measure_their_steps_and_end_with_equal_weights() {
    let ([first, second], model) = trained(Quirk::None);
    assert_eq!(first.weights, second.weights);
    let sources = Vec::from_iter(first.reports.iter().flatten().map(|report| report.alpha_source));
    assert!(sources.contains(&AlphaSource::Measured) && !sources.contains(&AlphaSource::Rate), "{sources:?}");
    let loss = |net: &Net| value(net.valid().loss(&batch(64, 0).inner()));
    assert!(loss(&model.net) < 0.25 * loss(&dropping()), "{} from {}", loss(&model.net), loss(&dropping()));
}

#[test]
fn sums_that_differ_in_the_last_bits_give_one_alpha() {
    let ([first, second], _) = trained(Quirk::LastBits);
    assert_eq!(first.reports, second.reports);
    let gaps = first.weights[STEPS - 1].iter().zip(&second.weights[STEPS - 1]).map(|(a, b)| (a - b).abs());
    let gap = gaps.fold(0.0, f64::max);
    println!("the weights differ by up to {gap:e}");
    assert!(gap < 1e-4, "{gap}");
}

#[test]
fn a_parameter_that_only_one_of_them_uses_makes_nobody_wait() {
    let ([first, second], _) = trained(Quirk::LateParameter);
    assert_eq!(first.weights, second.weights);
}
