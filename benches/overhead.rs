//! What the optimizer itself costs, beside Burn's Adam: time for each gradient, memory, and loading a checkpoint.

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
const MODELS: [(&str, usize, &[usize]); 10] = [
    ("1e5", 1, &[320, 320]),
    ("1e6", 1, &[1024, 1024]),
    ("1e7", 10, &[1024, 1024]),
    ("4096x4096", 1, &[4096, 4096]),
    ("50000x64", 1, &[50_000, 64]),
    ("100000x16", 1, &[100_000, 16]),
    ("2x1024x2048", 1, &[2, 1024, 2048]),
    ("64x128x256", 1, &[64, 128, 256]),
    ("512x256x3x3", 1, &[512, 256, 3, 3]),
    ("200-small", 200, &[16, 16]),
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

type Model<const D: usize> = Vec<Param<Tensor<D>>>;

/// Training on a noisy quadratic, with the gradients off the clock.
struct Rig<const D: usize> {
    kind: Kind,
    model: Model<D>,
    optimizer: ModuleOptimizer,
    noise: [Tensor<D>; 3],
    steps: usize,
}

impl<const D: usize> Rig<D> {
    fn new(kind: Kind, tensors: usize, shape: &[usize]) -> Self {
        let device = device::device();
        let random = || Tensor::<D>::random(shape.to_vec(), Distribution::Uniform(-1.0, 1.0), &device);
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
        let mut gradient = |model: &Model<D>| {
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
        let time = clock.elapsed() - off_clock;
        // As in any training, a backward pass lets Burn drop its notes on earlier weights.
        Tensor::<1>::ones([1], &device::device()).require_grad().sum().backward();
        (time, gradients)
    }

    /// Takes `steps` steps, and returns the seconds for each gradient and the most bytes in use between steps.
    fn run(&mut self, steps: u64) -> (f64, usize) {
        let (mut time, mut gradients, mut bytes) = (Duration::ZERO, 0, 0);
        for _ in 0..steps {
            let step = self.step();
            (time, gradients, bytes) = (time + step.0, gradients + step.1, bytes.max(ALLOCATOR.current_usage()));
        }
        ((time / gradients).as_secs_f64(), bytes)
    }
}

/// Seconds for each gradient, and bytes beyond the model's.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    peak: f64,
    state: f64,
}

/// The kinds take turns and the fastest cycle of each counts, so that a busy moment spoils no ratio.
fn measure<const D: usize>(kinds: [Kind; 3], tensors: usize, shape: &[usize], is_quick: bool) -> [Cost; 3] {
    // Adam's steps are all alike.
    let steps = |kind: Kind| if is_quick || kind == Kind::Adam { (2, 16) } else { (FIRST_STEPS, CYCLE) };
    let clock = Instant::now();
    let mut rigs = kinds.map(|kind| {
        let mut rig = Rig::<D>::new(kind, tensors, shape);
        let before = ALLOCATOR.current_usage();
        ALLOCATOR.reset_peak_usage();
        rig.run(steps(kind).0);
        let (seconds, state) = rig.run(steps(kind).1);
        (rig, Cost { seconds, peak: (ALLOCATOR.peak_usage() - before) as f64, state: (state - before) as f64 })
    });
    while !is_quick && clock.elapsed() < Duration::from_secs(10) {
        for (rig, cost) in &mut rigs {
            cost.seconds = cost.seconds.min(rig.run(steps(rig.kind).1).0);
        }
    }
    rigs.map(|(_, cost)| cost)
}

/// The least seconds in which each kind loads its state for `tensors` small matrices.
fn loading(tensors: usize) -> [f64; 2] {
    [Kind::Adam, Kind::VaFlow(Field::Whitened)].map(|kind| {
        let mut rig = Rig::<2>::new(kind, tensors, &[16, 16]);
        rig.run(3);
        let seconds = (0..3).map(|_| {
            let (optimizer, record, clock) = (rig.optimizer.clone(), rig.optimizer.to_record(), Instant::now());
            let _loaded = match kind {
                Kind::Adam => optimizer.load_record(record),
                Kind::VaFlow(_) => optimizer.try_load_record(record, &rig.model).expect("it was just saved"),
            };
            clock.elapsed().as_secs_f64()
        });
        seconds.fold(f64::INFINITY, f64::min)
    })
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
        let measure = [measure::<2>, measure::<3>, measure::<4>][shape.len() - 2];
        let [adam, default, lean] = measure(kinds, tensors, shape, selection.quick);
        let each = |cost: Cost| 1e9 * cost.seconds / (tensors * shape.iter().product::<usize>()) as f64;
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
    if selection.includes("checkpoint") {
        let counts = if selection.quick { [100, 500] } else { [1000, 5000] };
        let [[_, few], [adam, many]] = counts.map(loading);
        println!(
            "\n`try_load_record` takes {:.1} times as long for {} tensors as for {}, and {:.0} times as long as Adam's `load_record`.",
            many / few,
            counts[1],
            counts[0],
            many / adam
        );
    }
}
