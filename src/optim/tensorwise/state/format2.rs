//! Checkpoint format 2, and its migration. The names of the fields are the keys in the checkpoint.
//!
//! Counts, α and momentum go on. A matrix had block-diagonal factors, which today's field has no use for, so it
//! learns its factors anew and measures α again.

use burn::optim::RecordState;

use super::ranges::Range;
use super::stored::Reader;
use super::tensor::TensorState;
use super::{format3, migration};
use crate::optim::tensorwise::control::{Decline, Estimate, Plan, StepSize};
use crate::optim::tensorwise::kernel::Form;
use crate::optim::tensorwise::kernel::tensor::{Buffers, Whitened};

#[derive(RecordState)]
struct OfSize {
    size: OfStepSize,
}

#[derive(RecordState)]
struct OfStepSize {
    alpha: f64,
    is_capped: bool,
    probes: u64,
    size: f64,
    slope: f64,
    bend: f64,
    cosine: f64,
    power: f64,
    overshoots: f64,
    lift: f64,
    decline: OfDecline,
}

#[derive(RecordState)]
struct OfDecline {
    recent: Option<f64>,
    largest: Option<f64>,
}

#[derive(RecordState)]
struct OfMatrix {
    gradients: u64,
    left: OfFactor,
    right: OfFactor,
}

#[derive(RecordState)]
struct OfFactor {
    len: usize,
    blocks: usize,
}

pub fn read(source: &mut Reader) -> Option<TensorState> {
    let mut state = format3::read_with(source, read_step_size, read_matrix)?;
    if let Some(row) = state.row.as_mut().filter(|row| row.buffers.form().is_whitened()) {
        *row = Buffers { power: None, power_weights: vec![0.0], ..row.alone() }.into();
        let step_size = &mut state.control.step_size;
        *step_size = StepSize { probes: 0, estimate: Estimate::default(), ..*step_size };
        state
            .pending
            .as_deref_mut()
            .into_iter()
            .filter(|pending| pending.plan != Plan::Check)
            .for_each(migration::end_on_momentum);
    }
    Some(state)
}

fn read_step_size(source: &mut Reader) -> Option<StepSize> {
    let OfStepSize { alpha, probes, size, slope, bend: curvature, cosine, power, overshoots, decline, .. } =
        source.scalars::<OfSize>()?.size;
    let decline = Decline { recent: decline.recent.unwrap_or(0.0), largest: decline.largest.unwrap_or(0.0) };
    let resumed = migration::step_size(alpha, size, overshoots);
    let estimate = Estimate { slope, curvature, signed_curvature: 0.0, cosine, power };
    Some(StepSize { probes, estimate, decline, ..resumed })
}

fn read_matrix(source: &mut Reader) -> Option<Whitened> {
    let OfMatrix { left, right, .. } = source.scalars()?;
    let shape = [left.len, right.len];
    let mut factor = |name: &str, OfFactor { len, blocks }: OfFactor| {
        let size = len.div_ceil(blocks.max(1));
        let mut blocks = |part: &str| source.tensor(&format!("{name}.{part}"), [blocks, size, size], Range::Any);
        blocks("covariance").and(blocks("root")).filter(|_| len > 1)
    };
    let like = factor("left", left).and(factor("right", right))?;
    source.tensor("group", shape, Range::Any);
    Some(Whitened::new(1, Form { matrices: 1, rows: shape[0], columns: shape[1] }, source.device, like.dtype()))
}
