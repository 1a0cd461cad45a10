//! What the optimizer itself costs, beside Burn's Adam and Muon: time for each gradient, memory, and loading a checkpoint.

#[path = "../../examples/support/device.rs"]
mod device;
#[path = "../support/flags.rs"]
mod flags;
mod machine;
mod rig;

use std::num::NonZeroUsize;
use std::time::Instant;

use burn_vaflow::{Field, ModuleOptimizerExt};
use clap::Parser;
use rig::{Kind, Rig};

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
/// The default's steps between the turns of the others. Within the first of them its memory peaks.
const STRETCH: usize = 100;
/// The steps of the others are alike, so each gets only this share of the default's time.
const PEERS_SHARE: f64 = 0.1;

/// Seconds for each gradient, and bytes beyond the model's.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    peak: f64,
    state: f64,
}

/// A rig after its first `steps`, with the memory that those took.
fn begin<const D: usize>(kind: Kind, tensors: usize, shape: &[usize], steps: usize) -> (Rig<D>, Cost) {
    let mut rig = Rig::new(kind, tensors, shape);
    let (before, mut state) = (ALLOCATOR.current_usage(), 0);
    ALLOCATOR.reset_peak_usage();
    for _ in 0..steps {
        rig.step();
        state = state.max(ALLOCATOR.current_usage());
    }
    (rig, Cost { seconds: 0.0, peak: (ALLOCATOR.peak_usage() - before) as f64, state: (state - before) as f64 })
}

/// The default over its first `steps`, then Adam, `Preconditioned` and Muon, which takes only matrices. They take turns, so
/// that a busy moment falls on all.
fn measure<const D: usize>(tensors: usize, shape: &[usize], steps: usize) -> Vec<Cost> {
    let first = [(Kind::VaFlow(Field::Whitened), STRETCH), (Kind::Adam, 16), (Kind::VaFlow(Field::Preconditioned), 40)];
    let kinds = first.into_iter().chain((D == 2).then_some((Kind::Muon, 1)));
    let mut rigs = Vec::from_iter(kinds.map(|(kind, first)| begin::<D>(kind, tensors, shape, first.min(steps))));
    let ((default, _), peers) = rigs.split_first_mut().expect("the default is the first");
    while default.steps < steps {
        for _ in 0..STRETCH.min(steps - default.steps) {
            default.step();
        }
        for (peer, _) in &mut *peers {
            while peer.time < default.time.mul_f64(PEERS_SHARE) {
                peer.step();
            }
        }
    }
    rigs.into_iter().map(|(rig, cost)| Cost { seconds: rig.seconds(), ..cost }).collect()
}

/// The least seconds in which each kind loads its state for `tensors` small matrices.
fn loading(tensors: usize) -> [f64; 2] {
    [Kind::Adam, Kind::VaFlow(Field::Whitened)].map(|kind| {
        let mut rig = Rig::<2>::new(kind, tensors, &[16, 16]);
        (0..3).for_each(|_| _ = rig.step());
        let seconds = (0..3).map(|_| {
            let (optimizer, record, clock) = (rig.optimizer.clone(), rig.optimizer.to_record(), Instant::now());
            let _loaded = match kind {
                Kind::Adam | Kind::Muon => optimizer.load_record(record),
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
    /// The steps over which the default's time is averaged [default: 1000, or 10 with --quick]
    #[arg(long, value_name = "N")]
    steps: Option<NonZeroUsize>,
}

fn main() {
    let Flags { selection, steps } = Flags::parse();
    let steps = steps.map_or(if selection.quick { 10 } else { 1000 }, NonZeroUsize::get);
    println!(
        "| parameters | Adam, ns each | time ÷ Adam | state ÷ Adam | peak ÷ Adam | `Preconditioned`: time | state | peak | Muon: time |"
    );
    println!("|---|{}", "--:|".repeat(8));
    for (name, tensors, shape) in MODELS.into_iter().filter(|(name, ..)| selection.includes(name)) {
        let costs = [measure::<2>, measure::<3>, measure::<4>][shape.len() - 2](tensors, shape, steps);
        let adam = costs[1];
        let each = 1e9 * adam.seconds / (tensors * shape.iter().product::<usize>()) as f64;
        let ratios = |Cost { seconds, state, peak }| {
            format!("{:.2} | {:.2} | {:.2}", seconds / adam.seconds, state / adam.state, peak / adam.peak)
        };
        let muon = costs.get(3).map_or("–".to_owned(), |muon| format!("{:.1}", muon.seconds / adam.seconds));
        println!("| {name} | {each:.1} | {} | {} | {muon} |", ratios(costs[0]), ratios(costs[2]));
    }
    if selection.includes("machine") {
        machine::print();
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
