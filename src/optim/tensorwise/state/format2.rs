//! Checkpoint format 2, and its migration. The names of the fields are the keys in the checkpoint.
//!
//! Counts, α and momentum go on. A matrix had block-diagonal factors, which today's field has no use for, so it
//! learns its factors anew and measures α again.

use burn::optim::{RecordState, StateSink};

use super::format3::{self, OfDecline};
use super::stored::Reader;
use super::tensor::{Algorithm, Plan, TensorState};
use crate::optim::params::flatten;
use crate::optim::tensorwise::rule::squares::Squares;
use crate::optim::tensorwise::rule::step_size::StepSize;
use crate::optim::tensorwise::rule::whitened::Whitened;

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
    decline: Option<OfDecline>,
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

/// Today's state, and a copy of the record.
pub fn read(source: Reader) -> Option<(TensorState, StateSink)> {
    let mut source = source.copying();
    let mut state = format3::read_with(&mut source, read_size, read_matrix)?;
    if let Algorithm::Default(step) = &mut state.rule
        && step.preconditioner.is_whitened()
    {
        step.preconditioner.power = Squares::default();
        step.size = StepSize { probes: 0, slope: 0.0, bend: 0.0, power: 0.0, ..step.size };
        if let Some(pending) = state.pending.as_mut().filter(|pending| pending.plan == Plan::Probe) {
            pending.end_on_momentum();
        }
    }
    source.finish_with_copy(state)
}

fn read_size(source: &mut Reader) -> Option<StepSize> {
    let OfStepSize { alpha, is_capped, probes, size, slope, bend, cosine, power, overshoots, decline, .. } =
        source.scalars::<OfSize>()?.size;
    let decline = decline.map(Into::into).unwrap_or_default();
    Some(StepSize {
        is_capped,
        probes,
        slope,
        bend,
        cosine,
        power,
        decline,
        ..StepSize::resumed(alpha, size, overshoots)
    })
}

fn read_matrix(source: &mut Reader) -> Option<Whitened> {
    let OfMatrix { left, right, .. } = source.scalars()?;
    let shape = [left.len, right.len];
    let mut factor = |name: &str, OfFactor { len, blocks }: OfFactor| {
        let size = len.div_ceil(blocks.max(1));
        let mut blocks = |part: &str| source.tensor(&format!("{name}.{part}"), [blocks, size, size]);
        blocks("covariance").and(blocks("root")).filter(|_| len > 1)
    };
    let like = factor("left", left).and(factor("right", right))?;
    source.tensor("group", shape);
    Some(Whitened::new(shape, &flatten(like)))
}
