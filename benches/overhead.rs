//! What the optimizer itself costs, beside Burn's Adam: time for each gradient, and peak memory.

#[path = "../examples/support/device.rs"]
mod device;

use std::time::{Duration, Instant};

use burn::module::Param;
use burn::optim::{AdamConfig, GradientsParams, ModuleOptimizer};
use burn::prelude::*;
use burn::tensor::Distribution;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig};
use criterion::{Criterion, SamplingMode};

#[global_allocator]
static ALLOCATOR: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

/// A name, the number of tensors and the shape of each.
const MODELS: [(&str, usize, [usize; 2]); 4] =
    [("1e4", 1, [100, 100]), ("1e6", 1, [1000, 1000]), ("1e7", 1, [2500, 4000]), ("200-small", 200, [8, 8])];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Loop {
    Adam,
    Plain,
    StepWith,
}

type Model = Vec<Param<Tensor<2>>>;

/// Training on a noisy quadratic, with the gradients off the clock.
struct Rig {
    kind: Loop,
    model: Model,
    optimizer: ModuleOptimizer,
    noise: [Tensor<2>; 3],
    steps: usize,
}

impl Rig {
    fn new(kind: Loop, tensors: usize, shape: [usize; 2]) -> Self {
        let device = device::device();
        let random = || Tensor::<2>::random(shape, Distribution::Uniform(-1.0, 1.0), &device);
        let optimizer = if kind == Loop::Adam { AdamConfig::new().init() } else { VaFlowConfig::new().init() };
        let model = (0..tensors).map(|_| Param::from_tensor(random())).collect();
        Self { kind, model, optimizer, noise: [(); 3].map(|()| random().inner()), steps: 0 }
    }

    /// Takes a step, and returns the optimizer's time for each gradient that it was given.
    fn step(&mut self) -> (Duration, u32) {
        self.steps += 1;
        let (mut off_clock, mut gradients) = (Duration::ZERO, 0);
        let mut gradient = |model: &Model| {
            let clock = Instant::now();
            let mut grads = GradientsParams::new();
            for param in model {
                grads.register(param.id, param.val().inner() + self.noise[self.steps % 3].clone());
            }
            gradients += 1;
            off_clock += clock.elapsed();
            grads
        };
        let model = std::mem::take(&mut self.model);
        let clock = Instant::now();
        self.model = match self.kind {
            Loop::StepWith => self.optimizer.step_with(1e-3, model, |model| ((), gradient(&model))).0,
            kind => (0..if kind == Loop::Plain { 2 } else { 1 }).fold(model, |model, _| {
                let grads = gradient(&model);
                self.optimizer.step(1e-3, model, grads)
            }),
        };
        (clock.elapsed() - off_clock, gradients)
    }

    /// The mean time for one gradient over `steps` steps.
    fn time(&mut self, steps: u64) -> Duration {
        let (time, gradients) =
            (0..steps).map(|_| self.step()).fold((Duration::ZERO, 0), |sum, step| (sum.0 + step.0, sum.1 + step.1));
        time / gradients
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).warm_up_time(Duration::from_secs(1)).configure_from_args();
    let mut rows = Vec::new();
    for (name, tensors, shape) in MODELS {
        let mut group = criterion.benchmark_group(format!("overhead-{name}"));
        group.sampling_mode(SamplingMode::Flat).measurement_time(Duration::from_secs(3));
        let figures = [Loop::Adam, Loop::Plain, Loop::StepWith].map(|kind| {
            let (mut warm, mut peak, mut samples) = (None, 0, Vec::new());
            group.bench_function(format!("{kind:?}"), |bencher| {
                let rig = warm.get_or_insert_with(|| {
                    let mut rig = Rig::new(kind, tensors, shape);
                    let before = ALLOCATOR.current_usage();
                    ALLOCATOR.reset_peak_usage();
                    // Past the first steps, which all probe.
                    rig.time(if kind == Loop::StepWith { 16 } else { 3 });
                    peak = ALLOCATOR.peak_usage() - before;
                    rig
                });
                bencher.iter_custom(|iterations| {
                    // Whole cycles of eight, so that each sample has its share of probes.
                    let time =
                        rig.time(if kind == Loop::StepWith { iterations.next_multiple_of(8) } else { iterations });
                    samples.push(time);
                    time.mul_f64(iterations as f64)
                });
            });
            samples.sort();
            samples
                .get(samples.len() / 2)
                .map(|median| (median.as_secs_f64(), peak as f64 / (4 * tensors * shape[0] * shape[1]) as f64))
        });
        group.finish();
        if let [Some(adam), Some(plain), Some(step_with)] = figures {
            let (time, memory) = ([plain.0 / adam.0, step_with.0 / adam.0], [adam.1, plain.1, step_with.1]);
            rows.push(format!(
                "| {name} | {:.3} ms | {:.2} | {:.2} | {:.1} | {:.1} | {:.1} |",
                1e3 * adam.0,
                time[0],
                time[1],
                memory[0],
                memory[1],
                memory[2]
            ));
        }
    }
    if !rows.is_empty() {
        println!(
            "| parameters | Adam's `step` | plain `step` ÷ Adam | `step_with` ÷ Adam | peak, Adam | peak, plain | peak, `step_with` |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|\n{}", rows.join("\n"));
    }
}
