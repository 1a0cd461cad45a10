//! What the optimizer itself costs, beside Burn's Adam: time for each gradient, and memory.

#[path = "../examples/support/device.rs"]
mod device;
#[path = "support/flags.rs"]
mod flags;

use std::time::{Duration, Instant};

use burn::module::Param;
use burn::optim::{AdamConfig, GradientsParams, ModuleOptimizer};
use burn::prelude::*;
use burn::tensor::Distribution;
use burn_vaflow::{Field, ModuleOptimizerExt, VaFlowConfig};
use clap::Parser;

#[global_allocator]
static ALLOCATOR: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

/// A name, the number of tensors and the shape of each.
const MODELS: [(&str, usize, [usize; 2]); 6] = [
    ("1e5", 1, [320, 320]),
    ("1e6", 1, [1024, 1024]),
    ("1e7", 10, [1024, 1024]),
    ("4096x4096", 1, [4096, 4096]),
    ("50000x64", 1, [50_000, 64]),
    ("200-small", 200, [16, 16]),
];
/// The steps before the clock starts. The first ones all probe, and take roots often.
const FIRST_STEPS: u64 = 37;
/// The steps in which probes, factors and roots all come round.
const CYCLE: u64 = 72;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Adam,
    /// Under `step_with`.
    VaFlow(Field),
}

type Model = Vec<Param<Tensor<2>>>;

/// Training on a noisy quadratic, with the gradients off the clock.
struct Rig {
    kind: Kind,
    model: Model,
    optimizer: ModuleOptimizer,
    noise: [Tensor<2>; 3],
    steps: usize,
}

impl Rig {
    fn new(kind: Kind, tensors: usize, shape: [usize; 2]) -> Self {
        let device = device::device();
        let random = || Tensor::<2>::random(shape, Distribution::Uniform(-1.0, 1.0), &device);
        let optimizer = match kind {
            Kind::Adam => AdamConfig::new().init(),
            Kind::VaFlow(field) => VaFlowConfig::new().with_field(field).init(),
        };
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
            Kind::VaFlow(_) => self.optimizer.step_with(1e-3, model, |model| ((), gradient(&model))).0,
            Kind::Adam => {
                let grads = gradient(&model);
                self.optimizer.step(1e-3, model, grads)
            }
        };
        // Work that a device has queued belongs to the optimizer.
        let _ = self.noise[0].device().sync();
        (clock.elapsed() - off_clock, gradients)
    }
}

/// Seconds for each gradient, and bytes beyond the model's.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    peak: f64,
    state: f64,
}

fn measure(kind: Kind, tensors: usize, shape: [usize; 2], is_quick: bool) -> Cost {
    let mut rig = Rig::new(kind, tensors, shape);
    let before = ALLOCATOR.current_usage();
    ALLOCATOR.reset_peak_usage();
    // Adam's steps are all alike.
    let (first_steps, cycle) = if is_quick || kind == Kind::Adam { (2, 8) } else { (FIRST_STEPS, CYCLE) };
    for _ in 0..first_steps {
        rig.step();
    }
    let (mut time, mut gradients, mut state) = (Duration::ZERO, 0, 0);
    while time < Duration::from_secs(if is_quick { 0 } else { 2 }) || gradients == 0 {
        for _ in 0..cycle {
            let step = rig.step();
            (time, gradients) = (time + step.0, gradients + step.1);
            state = state.max(ALLOCATOR.current_usage().saturating_sub(before));
        }
    }
    Cost {
        seconds: (time / gradients).as_secs_f64(),
        peak: (ALLOCATOR.peak_usage() - before) as f64,
        state: state as f64,
    }
}

/// Times the optimizers' own work beside Adam's.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: flags::Selection,
}

fn main() {
    let Flags { selection } = Flags::parse();
    println!(
        "| parameters | Adam, ns each | default, ns each | time ÷ Adam | state ÷ Adam | peak ÷ Adam | `Preconditioned`: time | state | peak |"
    );
    println!("|---|{}", "--:|".repeat(8));
    for (name, tensors, shape) in MODELS.into_iter().filter(|(name, ..)| selection.includes(name)) {
        let kinds = [Kind::Adam, Kind::VaFlow(Field::Whitened), Kind::VaFlow(Field::Preconditioned)];
        let [adam, default, lean] = kinds.map(|kind| measure(kind, tensors, shape, selection.quick));
        let each = |cost: Cost| 1e9 * cost.seconds / (tensors * shape[0] * shape[1]) as f64;
        let ratios = |cost: Cost| {
            format!(
                "{:.2} | {:.2} | {:.2}",
                cost.seconds / adam.seconds,
                cost.state / adam.state,
                cost.peak / adam.peak
            )
        };
        println!("| {name} | {:.1} | {:.1} | {} | {} |", each(adam), each(default), ratios(default), ratios(lean));
    }
}
