//! How many of NIST's fits come out right, and whether the wrong ones say so.

use std::ops::ControlFlow;

use burn::optim::{GradientsParams, LBFGSConfig, LineSearchFn};
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{GlobalVaFlowConfig, Minimized, Stop};

use crate::nist::{Fit, NAMES, Parameters};
use crate::warnings::warnings_of;

const BUDGET: usize = 5000;

struct Run {
    is_right: bool,
    has_converged: bool,
    has_warned: bool,
    evaluations: usize,
    is_lbfgs_right: bool,
}

/// Prints each run that is not both right and converged, and then the counts.
pub fn print(device: &Device) {
    println!("\n| fit | start | type | loss ÷ certified | stop | gap | evaluations | warned | parameters |");
    println!("|---|--:|---|--:|---|--:|--:|---|---|");
    let runs = [DType::F64, DType::F32].map(|dtype| {
        let fits = NAMES.map(|name| (name, Fit::new(name, dtype, device)));
        (dtype, Vec::from_iter(fits.iter().flat_map(|(name, fit)| [0, 1].map(|start| run(name, fit, start)))))
    });
    println!("\n| type | right | of those, converged | wrong without a warning | median evaluations | L-BFGS right |");
    println!("|---|--:|--:|--:|--:|--:|");
    for (dtype, mut runs) in runs {
        runs.sort_by_key(|run| run.evaluations);
        let count = |test: fn(&Run) -> bool| runs.iter().filter(|run| test(run)).count();
        println!(
            "| {dtype:?} | {} | {} | {} | {} | {} |",
            count(|run| run.is_right),
            count(|run| run.is_right && run.has_converged),
            count(|run| !run.is_right && !run.has_warned),
            runs[runs.len() / 2].evaluations,
            count(|run| run.is_lbfgs_right),
        );
    }
}

fn run(name: &str, fit: &Fit, start: usize) -> Run {
    let (Minimized { module, loss, stop, evaluations, gap, .. }, warnings) = warnings_of(|| {
        let (closure, go_on) = (|b: Parameters| evaluate(fit, &b), |_: &_, _, _| ControlFlow::Continue(()));
        GlobalVaFlowConfig::new().init().minimize(1.0, fit.starts[start].clone(), BUDGET, closure, go_on)
    });
    let (is_right, has_converged, has_warned) = (fit.is_right(loss), stop == Stop::Converged, !warnings.is_empty());
    if !(is_right && has_converged) {
        let gap = gap.map_or("–".to_owned(), |gap| format!("{gap:.0e}"));
        let (dtype, ratio, b) = (module.dtype(), loss / fit.certified, module.val().into_data());
        let b = Vec::from_iter(b.iter::<f64>().map(|b| format!("{b:.3e}"))).join(" ");
        let start = start + 1;
        println!(
            "| {name} | {start} | {dtype:?} | {ratio:.3e} | {stop:?} | {gap} | {evaluations} | {has_warned} | {b} |"
        );
    }
    Run { is_right, has_converged, has_warned, evaluations, is_lbfgs_right: fit.is_right(lbfgs(fit, start)) }
}

/// The lowest loss that Burn's L-BFGS sees, with a strong Wolfe search and no tolerances.
fn lbfgs(fit: &Fit, start: usize) -> f64 {
    let config = LBFGSConfig::new()
        .with_line_search_fn(LineSearchFn::StrongWolfe)
        .with_tolerance_grad(0.0)
        .with_tolerance_change(0.0)
        .with_max_iter(BUDGET)
        .with_max_eval(Some(BUDGET));
    let mut lowest = f64::INFINITY;
    config.init().step(1.0, fit.starts[start].clone(), |b| {
        let (loss, grads) = evaluate(fit, &b);
        lowest = lowest.min(loss);
        (loss, grads)
    });
    lowest
}

fn evaluate(fit: &Fit, b: &Parameters) -> (f64, GradientsParams) {
    let loss = fit.loss(b);
    let grads = GradientsParams::from_grads(loss.backward(), b);
    (loss.into_scalar(), grads)
}
