//! What all test binaries share: every optimizer behind one interface, and small models.
#![allow(dead_code, reason = "each test binary uses its own part")]

#[path = "../../examples/support/device.rs"]
mod device;
#[cfg(feature = "train")]
pub mod learner;
mod process;
mod warnings;

use std::path::Path;

use burn::lr_scheduler::module_lr_scheduler::ModuleLearningRate;
use burn::module::{ModuleMapper, Param, ParamId};
use burn::optim::{GradientsParams, ModuleOptimizer, OptimizerRecord};
use burn::prelude::*;
use burn::store::RecordError;
use burn::tensor::DType;
use burn_vaflow::{GlobalField, GlobalVaFlow, GlobalVaFlowConfig, ModuleOptimizerExt, VaFlowConfig};

pub use device::device;
#[allow(unused_imports)]
pub use process::{child_argument, in_new_process};
#[allow(unused_imports)]
pub use warnings::{reads_of, warnings_of};

/// Without Flex there is no backend for them.
pub const HALVES: &[DType] =
    if cfg!(any(feature = "flex", feature = "train")) { &[DType::F16, DType::BF16] } else { &[] };

pub fn device_for(dtype: DType) -> Device {
    match dtype {
        #[cfg(any(feature = "flex", feature = "train"))]
        DType::F16 | DType::BF16 => Device::flex().autodiff(),
        _ => device(),
    }
}

/// Each of `subjects` in `f32`, and those that can in half precision too.
pub fn in_each_type(subjects: &[Subject]) -> Vec<(Subject, DType)> {
    let halves = |subject| if GLOBAL.contains(subject) { &[] } else { HALVES };
    let cases = subjects.iter().map(|subject| (*subject, [&[DType::F32], halves(subject)].concat()));
    cases.flat_map(|(subject, dtypes)| dtypes.into_iter().map(move |dtype| (subject, dtype))).collect()
}

pub fn cast<M: Module>(module: M, dtype: DType) -> M {
    struct Cast(DType);
    impl ModuleMapper for Cast {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let is_trained = param.is_require_grad();
            param.map(|weights| weights.cast(self.0).detach().set_require_grad(is_trained))
        }
    }
    module.map(&mut Cast(dtype))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Plain,
    PlainPaper,
    Closure,
    ClosurePaper,
    Global,
    GlobalConjugate,
    GlobalPaper,
}

use Subject::*;

pub const ALL: [Subject; 7] = [Plain, PlainPaper, Closure, ClosurePaper, Global, GlobalConjugate, GlobalPaper];
pub const TENSORWISE: [Subject; 4] = [Plain, PlainPaper, Closure, ClosurePaper];
pub const GLOBAL: [Subject; 3] = [Global, GlobalConjugate, GlobalPaper];
/// Those that call the closure themselves, and so control its draws and statistics.
pub const WITH_CLOSURE: [Subject; 5] = [Closure, ClosurePaper, Global, GlobalConjugate, GlobalPaper];

impl Subject {
    pub fn config(self) -> VaFlowConfig {
        if matches!(self, PlainPaper | ClosurePaper) { VaFlowConfig::paper() } else { VaFlowConfig::new() }
    }

    /// One move for each step, like the tensor-wise optimizers.
    pub fn global_config(self) -> GlobalVaFlowConfig {
        match self {
            GlobalPaper => GlobalVaFlowConfig::paper(),
            GlobalConjugate => GlobalVaFlowConfig::new().with_field(GlobalField::Conjugate).with_max_iter(1),
            _ => GlobalVaFlowConfig::new().with_max_iter(1),
        }
    }

    pub fn trainer(self) -> Trainer {
        if GLOBAL.contains(&self) {
            Trainer::Global(Box::new(self.global_config().init()))
        } else {
            self.driving(self.config().init())
        }
    }

    pub fn driving(self, optimizer: ModuleOptimizer) -> Trainer {
        if matches!(self, Plain | PlainPaper) { Trainer::Plain(optimizer) } else { Trainer::Closure(optimizer) }
    }
}

#[derive(Clone)]
pub enum Trainer {
    Plain(ModuleOptimizer),
    Closure(ModuleOptimizer),
    Global(Box<GlobalVaFlow>),
}

pub fn gradient<M: Module>(model: &M, loss: Tensor<1>) -> (f64, GradientsParams) {
    let grads = GradientsParams::from_grads(loss.backward(), model);
    (loss.into_scalar(), grads)
}

impl Trainer {
    pub fn step_at<M: Module>(
        &mut self,
        lr: impl Into<ModuleLearningRate>,
        model: M,
        mut loss: impl FnMut(&M) -> Tensor<1>,
    ) -> M {
        let lr: ModuleLearningRate = lr.into();
        let mut closure = |model: M| gradient(&model, loss(&model));
        match self {
            Self::Plain(optimizer) => {
                (0..2).fold(model, |model, _| optimizer.step(lr.clone(), model.clone(), closure(model).1))
            }
            Self::Closure(optimizer) => optimizer.step_with(lr, model, closure).0,
            Self::Global(optimizer) => optimizer.step(lr.base(), model, closure).0,
        }
    }

    pub fn run<M: Module>(&mut self, steps: usize, model: M, mut loss: impl FnMut(&M) -> Tensor<1>) -> M {
        (0..steps).fold(model, |model, _| self.step_at(1e-3, model, &mut loss))
    }

    /// Trains until the loss is below `target`, and fails if that takes more than `steps`.
    pub fn reach<M: Module>(
        &mut self,
        target: f64,
        steps: usize,
        mut model: M,
        loss: impl Fn(&M) -> Tensor<1>,
        case: impl std::fmt::Debug,
    ) -> M {
        for _ in 0..steps / 10 {
            model = self.run(10, model, &loss);
            if value(loss(&model)) < target {
                return model;
            }
        }
        panic!("{case:?}: the loss is {} after {steps} steps, not below {target}", value(loss(&model)));
    }

    pub fn tensorwise(&self) -> &ModuleOptimizer {
        match self {
            Self::Plain(optimizer) | Self::Closure(optimizer) => optimizer,
            Self::Global(_) => panic!("not tensor-wise"),
        }
    }

    pub fn record(&self) -> OptimizerRecord {
        match self {
            Self::Global(optimizer) => optimizer.to_record(),
            other => other.tensorwise().to_record(),
        }
    }

    pub fn load(self, path: &Path, model: &impl Module) -> Result<Self, RecordError> {
        let record = OptimizerRecord::load(path)?;
        Ok(match self {
            Self::Plain(optimizer) => Self::Plain(optimizer.try_load_record(record, model)?),
            Self::Closure(optimizer) => Self::Closure(optimizer.try_load_record(record, model)?),
            Self::Global(optimizer) => Self::Global(Box::new(optimizer.load_record(record, model)?)),
        })
    }
}

pub fn value(tensor: Tensor<1>) -> f64 {
    tensor.into_scalar()
}

pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.into_data().iter().collect()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, e): (&f64, &f64)| (a - e).abs() <= tolerance * e.abs();
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(is_close),
        "{actual:?} is not {expected:?}"
    );
}

/// Two parameter tensors of two elements each.
#[derive(Module, Debug)]
pub struct Pair {
    pub a: Param<Tensor<1>>,
    pub b: Param<Tensor<1>>,
}

impl Pair {
    pub fn on(start: [f64; 4], dtypes: [DType; 2], device: &Device) -> Self {
        let param = |index: usize| {
            let tensor = Tensor::from_data(&start[2 * index..2 * index + 2], (device, dtypes[index]));
            Param::initialized(ParamId::new(), tensor.require_grad())
        };
        Self { a: param(0), b: param(1) }
    }

    pub fn at(start: [f64; 4], dtype: DType) -> Self {
        Self::on(start, [dtype; 2], &device_for(dtype))
    }

    pub fn new() -> Self {
        Self::at([2.0, -1.0, 0.5, 3.0], DType::F32)
    }

    pub fn theta(&self) -> Vec<f64> {
        [values(self.a.val()), values(self.b.val())].concat()
    }

    /// A coupled quadratic that is 0 where all weights are 1.
    pub fn bowl(&self) -> Tensor<1> {
        let (a, b) = (self.a.val() - 1.0, self.b.val().cast(self.a.dtype()) - 1.0);
        (a.clone().square() + (a + b * 2.0).square() * 0.25).sum()
    }
}

/// The factor on every start. `VAFLOW_NUDGE=3` makes it three rounding steps of `f32` larger, which stands in for
/// another CPU: no verdict may change.
pub fn nudge() -> f64 {
    let steps = std::env::var("VAFLOW_NUDGE").map_or(0.0, |steps| steps.parse().expect("VAFLOW_NUDGE is a number"));
    1.0 + steps * f64::from(f32::EPSILON)
}

pub fn nudged<M: Module>(module: M) -> M {
    struct Nudge;
    impl ModuleMapper for Nudge {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            param.map(|weights| (weights * nudge()).detach().require_grad())
        }
    }
    module.map(&mut Nudge)
}

/// The median of each figure of `run` over an odd number of `seeds`. One run of a network is chaotic, so rounding could
/// pick its verdict.
pub fn medians<const N: usize>(seeds: u64, run: impl Fn(u64) -> [f64; N]) -> [f64; N] {
    let runs = Vec::from_iter((0..seeds).map(run));
    println!("{}: {runs:.4?}", std::thread::current().name().unwrap_or_default());
    std::array::from_fn(|index| {
        let mut figures = Vec::from_iter(runs.iter().map(|run| run[index]));
        *figures.select_nth_unstable_by(runs.len() / 2, f64::total_cmp).1
    })
}

/// Deterministic numbers in [−1, 1] that do not touch Burn's global generator.
pub fn wavy<const D: usize>(shape: [usize; D], phase: f64, device: &Device) -> Tensor<D> {
    let values: Vec<f32> = (0..shape.iter().product())
        .map(|i: usize| ((i * i) as f64 * 0.73 + phase * (i + 1) as f64).sin() as f32 * nudge() as f32)
        .collect();
    Tensor::from_data(TensorData::new(values, shape), device)
}

pub fn linear(inputs: usize, outputs: usize, device: &Device) -> nn::Linear {
    nn::Linear {
        weight: Param::from_tensor((wavy([inputs, outputs], 1.0, device) * 0.5).detach()),
        bias: Some(Param::from_tensor((wavy([outputs], 2.0, device) * 0.1).detach())),
    }
}

/// A network that regresses the sum of its three inputs.
#[derive(Module, Debug)]
pub struct Net {
    pub hidden: nn::Linear,
    pub norm: Option<nn::BatchNorm>,
    pub dropout: nn::Dropout,
    pub output: nn::Linear,
}

impl Net {
    pub fn new(device: &Device) -> Self {
        let layer = |inputs, outputs| linear(inputs, outputs, device);
        Self { hidden: layer(3, 6), norm: None, dropout: nn::DropoutConfig::new(0.0).init(), output: layer(6, 1) }
    }

    pub fn with_norm(self, device: &Device) -> Self {
        Self { norm: Some(nn::BatchNormConfig::new(self.hidden.weight.dims()[1]).init(device)), ..self }
    }

    pub fn features(&self, x: Tensor<2>) -> Tensor<2> {
        let hidden = self.hidden.forward(x);
        self.dropout.forward(self.norm.as_ref().map_or(hidden.clone(), |norm| norm.forward(hidden)).tanh())
    }

    pub fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.features(x))
    }

    /// `x` with the device and the type of the weights.
    pub fn own(&self, x: &Tensor<2>) -> Tensor<2> {
        let (device, dtype) = (self.hidden.weight.device(), self.hidden.weight.dtype());
        if x.device() == device { x.clone().cast(dtype) } else { Tensor::from_data(x.to_data(), (&device, dtype)) }
    }

    pub fn loss(&self, x: &Tensor<2>) -> Tensor<1> {
        let x = self.own(x);
        (self.forward(x.clone()) - x.sum_dim(1)).square().mean()
    }

    pub fn weights(&self) -> Vec<f64> {
        [&self.hidden, &self.output]
            .into_iter()
            .flat_map(|layer| [values(layer.weight.val()), values(layer.bias.as_ref().unwrap().val())])
            .flatten()
            .collect()
    }

    pub fn statistics(&self) -> Vec<f64> {
        let norm = self.valid().norm.unwrap();
        [values(norm.running_mean.value()), values(norm.running_var.value())].concat()
    }
}

/// The rows of batch number `index`.
pub fn batch(rows: usize, index: usize) -> Tensor<2> {
    wavy([rows, 3], 0.37 * (index + 1) as f64, &device())
}
