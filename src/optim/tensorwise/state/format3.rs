//! Checkpoint format 3, and its migration. The names of the fields are the keys in the checkpoint.
//!
//! The tensors and the measurements go on as they are, and the α that a run has reached counts as evidence.

use burn::optim::RecordState;
use burn::prelude::*;

use super::migration;
use super::ranges::Range;
use super::shared::{self, FIELDS, OfRepeats};
use super::stored::Reader;
use super::tensor::TensorState;
use crate::flow::dot;
use crate::optim::tensorwise::control::{Control, Counts, Decline, Estimate, Plan, StepSize};
use crate::optim::tensorwise::kernel::tensor::{Directions, Factor, Whitened, identity};
use crate::optim::tensorwise::kernel::{Form, Row};
use crate::optim::tensorwise::terms::{AlphaSource, Figures};

#[derive(RecordState)]
struct Common {
    field: usize,
    is_audit: bool,
    counts: OfCounts,
    figures: OfFigures,
    audit: OfRepeats,
}

#[derive(Clone, Copy, Debug, RecordState)]
pub struct OfFigures {
    alpha: f64,
    n_star: f64,
    rho: f64,
}

/// The rate of the last step was not stored, so its α stands for it.
impl From<OfFigures> for Figures {
    fn from(OfFigures { alpha, n_star, rho }: OfFigures) -> Self {
        Self { alpha, step: alpha, source: AlphaSource::Measured, n_star, rho }
    }
}

#[derive(RecordState)]
struct OfCounts {
    len: usize,
    steps: u64,
    capped: u64,
    skipped: u64,
    skipped_in_a_row: u64,
    unread_steps: u64,
    largest_lr: f64,
    own_largest_lr: Option<f64>,
    first_lr: f64,
}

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
    trust: OfTrust,
    decline: OfDecline,
}

#[derive(RecordState)]
struct OfTrust {
    radius: f64,
    first_size: f64,
    sees_minimum: bool,
    has_fallen_back: bool,
    drift: OfDrift,
}

#[derive(RecordState)]
struct OfDrift {
    doubt: Option<f64>,
    squared_norm: Option<f64>,
    mean: Option<f64>,
    rise: Option<f64>,
    least: Option<f64>,
    peak: Option<f64>,
}

#[derive(RecordState)]
struct OfDecline {
    recent: f64,
    largest: f64,
}

pub fn read(source: &mut Reader) -> Option<TensorState> {
    read_with(source, read_step_size, read_matrix)
}

fn read_matrix(source: &mut Reader) -> Option<Whitened> {
    let matrix = shared::read_matrix(source).filter(|matrix| matrix.form.matrices == 1)?;
    let [left, right] = [matrix.left, matrix.right].map(|factor| widened(factor, matrix.form));
    Some(Whitened { left, right, ..matrix })
}

/// Format 3 had at most 16 directions. The new ones are cosines at right angles to those, with no covariance yet, so
/// the field stays as it was.
#[allow(clippy::disallowed_methods, reason = "a checkpoint is no step")]
fn widened(factor: Factor, form: Form) -> Factor {
    let Directions { basis, covariance, root } = &factor.directions;
    let ([_, len, stored], options) = (basis.dims(), (&basis.device(), basis.dtype()));
    let rank = form.rank(len);
    if stored >= rank {
        return factor;
    }
    let mut columns = Vec::from_iter(basis.clone().transpose().into_data().iter::<f64>());
    for frequency in 1..len {
        let mut wave = Vec::from_iter((0..len).map(|row| Directions::wave(len, frequency, row)));
        for column in columns.chunks_exact(len) {
            let along = dot(&wave, column);
            wave.iter_mut().zip(column).for_each(|(wave, column)| *wave -= along * column);
        }
        // At least half of the space is free, so enough waves keep this much.
        let norm = dot(&wave, &wave).sqrt();
        columns.extend(wave.iter().map(|wave| wave / norm).filter(|_| norm > 0.25));
        if columns.len() == rank * len {
            break;
        }
    }
    // Only a damaged basis, for which the record is refused, leaves some out.
    columns.resize(rank * len, 0.0);
    let within = |outer: Tensor<3>, inner: &Tensor<3>| outer.slice_assign([0..1, 0..stored, 0..stored], inner.clone());
    let zeros = Tensor::zeros([1, rank, rank], options);
    let directions = Directions {
        basis: Tensor::<3>::from_data(TensorData::new(columns, [1, rank, len]), options).transpose(),
        root: within(identity(&zeros), root),
        covariance: within(zeros, covariance),
    };
    Factor::new(factor.scales, directions)
}

/// Format 2 differs only in the step size and in the factors of a matrix.
pub fn read_with(
    source: &mut Reader,
    read_step_size: fn(&mut Reader) -> Option<StepSize>,
    read_matrix: fn(&mut Reader) -> Option<Whitened>,
) -> Option<TensorState> {
    let Common { field, is_audit, counts, figures, audit } = source.scalars()?;
    let OfCounts { len, steps, capped, skipped, skipped_in_a_row, unread_steps, largest_lr, first_lr, .. } = counts;
    let own_largest_lr = counts.own_largest_lr.unwrap_or(migration::own_largest_lr(steps, largest_lr));
    let counts = Counts {
        len,
        steps,
        capped,
        skipped,
        skipped_in_a_row,
        unread_steps,
        edits: 0,
        largest_lr,
        own_largest_lr,
        first_lr,
    };
    let (field, figures, repeats) = (*FIELDS.get(field)?, figures.into(), audit.into());
    let control = Control { field, counts, figures, repeats, step_size: StepSize::default() };
    let mut state = shared::read(source, control, is_audit, read_matrix)?;
    if control.is_paper() {
        return Some(state);
    }
    state.control.step_size = read_step_size(source)?;
    // No tally was kept, so the steps until the next probe are counted from here.
    let good_steps = state.good_steps();
    state.control.counts.read(good_steps);
    state.row = state.row.map(Row::cleared);
    // The length of a probe that is under way was not stored, so that step goes on with the α at hand.
    for pending in state.pending.iter_mut().filter(|pending| pending.plan == Plan::Probe) {
        pending.plan = Plan::Ordinary;
    }
    Some(state)
}

fn read_step_size(source: &mut Reader) -> Option<StepSize> {
    let OfStepSize { alpha, probes, size, slope, bend, cosine, power, overshoots, trust, decline, .. } =
        source.scalars::<OfSize>()?.size;
    source.require(Range::UpTo(if trust.radius > 0.0 { trust.radius } else { f64::MAX }), [alpha]);
    let signed_curvature = if trust.sees_minimum { bend } else { 0.0 };
    Some(StepSize {
        probes,
        first_rms: trust.first_size,
        sees_minimum: trust.sees_minimum,
        estimate: Estimate { slope, curvature: bend, signed_curvature, cosine, power },
        decline: Decline { recent: decline.recent, largest: decline.largest },
        ..migration::step_size(alpha, size, overshoots)
    })
}
