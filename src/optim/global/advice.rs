//! The warnings of the whole-model optimizer: what went wrong, and its likely cure.

use super::layout::Layout;
use super::verdict::Verdict;
use crate::optim::precision::Precision;
use crate::optim::warning::Once;

/// Each is given once, so that a loop of steps does not repeat it.
#[derive(Debug, Default)]
pub(super) struct Warnings {
    pub nothing_trains: Once,
    pub stalled: Once,
    pub loose_tolerance: Once,
    pub not_finite: Once,
    pub budget_spent: Once,
    pub calls_undone: Once,
}

pub(super) const NOT_FINITE: &str = "GlobalVaFlow has stopped away from a minimum: the loss or its gradient is NaN or \
    infinite, at the start or wherever a move was tried. Start elsewhere, or keep the parameters where the loss is \
    defined with `with_bounds`.";

pub(super) const CALLS_UNDONE: &str = "each call of GlobalVaFlow is undone before the next. If the batch changes, the \
    batches differ too much. Use `VaFlow` for mini-batches, or give every call the same batch, or a far larger one. If you \
    clamp the weights between calls, use `with_bounds` instead.";

const INEXACT: &str = " A move promised a fall far above rounding, and did not bring it. The loss may be less exact than \
    its float type, as with the TF32 matrix products of recent NVIDIA cards; use `f64` or a CPU. Or it has a kink here, \
    or the gradient is not its own. To limit a parameter, use `with_bounds`: a clamp or an infinite loss stalls the search.";

/// For a stall that is no minimum by its `verdict`, or whose last move `was_promising`.
pub(super) fn stalled(verdict: Option<&Verdict>, was_promising: bool, layout: &Layout) -> String {
    let finding = verdict.map_or(String::new(), |verdict| format!(" {} {}", finding(verdict, layout), cure(layout)));
    let inexact = if was_promising { INEXACT } else { "" };
    format!("GlobalVaFlow has stalled, and this may not be a minimum.{finding}{inexact}")
}

pub(super) fn loose_tolerance(verdict: &Verdict, layout: &Layout) -> String {
    format!(
        "GlobalVaFlow has met `tolerance_grad`, but this may not be a minimum. {} A small gradient depends on the units, \
         so leave the tolerance at 0, and the fit will find its own end.",
        finding(verdict, layout)
    )
}

pub(super) fn budget_spent(evaluations: usize, layout: &Layout) -> String {
    format!(
        "GlobalVaFlow has spent {evaluations} evaluations on {} parameter(s) without finding a minimum. There may be none \
         this way. {}",
        layout.len,
        cure(layout)
    )
}

fn finding(verdict: &Verdict, layout: &Layout) -> String {
    match verdict.doubtful {
        Some(index) => format!(
            "The loss does not measurably curve upwards along {}: it is a plateau or a saddle, other parameters can stand \
             in for this one, or rounding hides the curvature. A clamp makes a plateau; `with_bounds` does not.",
            layout.name_of(index)
        ),
        None => format!("By its curvature the loss could fall by {:.1e} of itself.", verdict.gap),
    }
}

fn cure(layout: &Layout) -> &'static str {
    match layout.coarsest {
        Precision::Single => "Fit in `f64`, or try another start.",
        Precision::Double => "Try another start, with each parameter near its likely size.",
    }
}
