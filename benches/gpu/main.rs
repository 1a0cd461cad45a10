//! The optimizer on a GPU: a check against the CPU, and its kernel launches and time beside Adam's and Muon's.

mod check;
#[path = "../../examples/support/device.rs"]
mod device;
#[path = "../support/flags.rs"]
mod flags;
mod rig;

use std::process::ExitCode;
use std::time::Duration;

use burn::nn::transformer::TransformerEncoderConfig;
use clap::Parser;
use rig::{Cost, Loop};

/// A name, and the width, heads and layers of a transformer.
const MODELS: [(&str, usize, usize, usize); 5] = [
    ("layers-2", 32, 2, 2),
    ("layers-6", 32, 2, 6),
    ("layers-12", 32, 2, 12),
    ("wide-256", 256, 4, 2),
    ("wide-512", 512, 8, 4),
];
const LOOPS: [(&str, Loop); 6] = [
    ("Adam", Loop::Adam),
    ("Muon", Loop::Muon),
    ("`step_with`", Loop::StepWith),
    ("`Learner` without a hook", Loop::Learner),
    ("`Learner` with a hook", Loop::LearnerWithHook),
    ("one-line swap", Loop::Swap),
];
/// The steps in which every kind of step comes round.
const FEW_STEPS: usize = 24;

/// Checks the optimizer on the best GPU there is, then counts and times its steps. A name is a model's or a loop's.
/// With --quick the times include compiling the kernels.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    selection: flags::Selection,
}

/// For each gradient evaluation, with the gradient's own time.
fn seconds(costs: &[Cost]) -> f64 {
    let time: Duration = costs.iter().map(|cost| cost.time).sum();
    time.as_secs_f64() / costs.iter().map(|cost| cost.gradients).sum::<usize>() as f64
}

fn main() -> ExitCode {
    let (Flags { selection }, device) = (Flags::parse(), device::device());
    println!("Device: {}", device.identity().map_or_else(|| format!("{device:?}"), |identity| identity.name));
    match check::against_the_cpu(&device) {
        Ok(difference) => println!("Check passed: the steps are within {difference:.1e} of the CPU's.\n"),
        Err(cause) => {
            eprintln!("Check failed: {cause}");
            return ExitCode::FAILURE;
        }
    }

    let steps = if selection.quick { FEW_STEPS } else { 300 };
    println!(
        "| model | loop | launches: gradient | ordinary step | mean of {steps} steps | most | ms for each gradient | ÷ Adam |"
    );
    println!("|---|---|{}", "--:|".repeat(6));
    for (model, width, heads, layers) in MODELS {
        let config = TransformerEncoderConfig::new(width, 2 * width, heads, layers);
        let mut adam = None;
        for (name, kind) in LOOPS.into_iter().filter(|(name, _)| selection.includes(&format!("{model} {name}"))) {
            // The steps of Adam and of Muon are all alike.
            let [few, steps] =
                if matches!(kind, Loop::Adam | Loop::Muon) { [3, steps / 8] } else { [FEW_STEPS, steps] };
            if !selection.quick {
                // This run compiles the kernels.
                rig::run(kind, &config, few, &device);
            }
            let costs = rig::run(kind, &config, steps, &device);
            adam = adam.or((kind == Loop::Adam).then(|| seconds(&costs)));
            println!(
                "| {model} | {name} | {} | {} | {:.0} | {} | {:.1} | {} |",
                costs[steps - 1].gradient,
                rig::ordinary(&costs),
                rig::mean(&costs),
                costs.iter().map(|cost| cost.optimizer).max().unwrap_or_default(),
                1e3 * seconds(&costs),
                adam.map_or_else(String::new, |adam| format!("{:.2}", seconds(&costs) / adam)),
            );
        }
    }
    ExitCode::SUCCESS
}
