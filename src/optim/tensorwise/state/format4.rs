//! Checkpoint format 4: the control's numbers and the tally, beside the keys of `shared.rs`. The names of the fields
//! are the keys in the checkpoint.

use burn::optim::RecordState;
use burn::prelude::*;

use super::average::Average;
use super::master::Master;
use super::ranges::Range;
use super::shared::{self, FIELDS, OfRepeats};
use super::stored::{Reader, Writer, stored_as};
use super::tensor::TensorState;
use crate::optim::params::flatten;
use crate::optim::precision::Half;
use crate::optim::sums::read_all;
use crate::optim::tensorwise::constants::LONGEST_MEMORY;
use crate::optim::tensorwise::control::{Control, Cooling, Counts, Decline, Estimate, Plan, Radius, Spikes, StepSize};
use crate::optim::tensorwise::kernel::Row;
use crate::optim::tensorwise::kernel::tensor::Buffers;
use crate::optim::tensorwise::terms::{AlphaSource, Figures, ProbeLength, Tally};

/// A source is stored as its place in this list.
const SOURCES: [AlphaSource; 8] = {
    use AlphaSource::*;
    [Measured, SafeStep, Rate, Radius, Size, Rest, Group, MaxAlpha]
};

/// So is a half precision.
const HALVES: [Half; 2] = [Half::F16, Half::BF16];

#[derive(RecordState)]
struct Common {
    half: Option<usize>,
    field: usize,
    /// Of a step that is half done.
    is_check: bool,
    probe: OfProbeLength,
    counts: OfCounts,
    figures: OfFigures,
    repeats: OfRepeats,
}

#[derive(RecordState)]
struct OfFigures {
    alpha: f64,
    step: f64,
    source: usize,
    n_star: f64,
    rho: f64,
}

stored_as!(ProbeLength => OfProbeLength { wanted: f64, longest: f64, share: f64 });
stored_as!(Counts => OfCounts {
    len: usize, steps: u64, capped: u64, skipped: u64, skipped_in_a_row: u64, unread_steps: u64, edits: u64,
    largest_lr: f64, own_largest_lr: f64, first_lr: f64
});

#[derive(RecordState)]
struct OfDefault {
    size: OfStepSize,
    /// These are tensors on the device, or none if they are all 0.
    tally: OfTally,
    last_power: f64,
    power_before: f64,
}

type Totals = Tally<f64>;
stored_as!(Totals => OfTally { vv: f64, vm: f64, spike: f64 });
stored_as!(StepSize => OfStepSize {
    measured: f64, probes: u64, rms_theta: f64, first_rms: f64, sees_minimum: bool, estimate: OfEstimate,
    cooling: OfCooling, radius: OfRadius, spikes: OfSpikes, decline: OfDecline
});
stored_as!(Estimate => OfEstimate {
    slope: f64, curvature: f64, signed_curvature: f64, cosine: f64, power: f64
});
stored_as!(Cooling => OfCooling { overshoots: f64, schedule: f64, smooth: f64 });
stored_as!(Radius => OfRadius { level: f64, peak: f64 });
stored_as!(Spikes => OfSpikes { memory: f64 });
stored_as!(Decline => OfDecline { recent: f64, largest: f64 });

fn place<T: PartialEq>(list: &[T], item: T) -> usize {
    list.iter().position(|listed| *listed == item).expect("every variant is listed")
}

pub fn write(state: &TensorState, mut out: Writer) {
    let (Control { field, counts, figures, repeats, step_size }, pending) = (state.control, state.pending.as_ref());
    let Figures { alpha, step, source, n_star, rho } = figures;
    out.scalars(&Common {
        half: state.half.map(|half| place(&HALVES, half)),
        field: place(&FIELDS, field),
        is_check: pending.is_some_and(|pending| pending.plan == Plan::Check),
        probe: pending.map(|pending| pending.length).unwrap_or_default().into(),
        counts: counts.into(),
        figures: OfFigures { alpha, step, source: place(&SOURCES, source), n_star, rho },
        repeats: repeats.into(),
    });
    let buffers = state.row.as_ref().map(Row::alone);
    if !state.control.is_paper() {
        let [vv, vm, spike, last_power, power_before] = buffers.as_ref().map(numbers).unwrap_or_default();
        let tally = OfTally { vv, vm, spike };
        out.scalars(&OfDefault { size: step_size.into(), tally, last_power, power_before });
    }
    state.average.iter().for_each(|average| average.write(&mut out));
    state.master.iter().for_each(|master| master.write(&mut out));
    shared::write(state, buffers, out);
}

/// The tally and the last powers, with zeros for what is absent.
fn numbers(buffers: &Buffers) -> [f64; 5] {
    let zero = || Tensor::zeros([1, 1, 1], (&buffers.device, buffers.dtype));
    let Tally { vv, vm, spike } = buffers.tally.clone().unwrap_or_else(|| Totals::default().map(|_| zero()));
    let [last_power, power_before] = buffers.last_power.clone().unwrap_or_else(|| [zero(), zero()]);
    let values = read_all([vv, vm, spike, last_power, power_before].map(flatten).into());
    values.try_into().expect("each is one number")
}

pub fn read(source: &mut Reader) -> Option<TensorState> {
    let Common { half, field, is_check, probe, counts, figures, repeats } = source.scalars()?;
    let OfFigures { alpha, step, source: place, n_star, rho } = figures;
    let figures = Figures { alpha, step, source: *SOURCES.get(place)?, n_star, rho };
    let (field, counts, repeats) = (*FIELDS.get(field)?, Counts::from(counts), repeats.into());
    let control = Control { field, counts, figures, repeats, step_size: StepSize::default() };
    let mut state = shared::read(source, control, is_check, shared::read_matrix)?;
    state.average = Average::read(source, counts.len).map(Box::new);
    state.master = Master::read(source, counts.len).map(Box::new);
    state.half = half.and_then(|place| HALVES.get(place).copied());
    source.require(Range::UpTo(f64::MAX), [probe.wanted, probe.longest]);
    source.require(Range::UpTo(1.0), [probe.share]);
    state.pending.iter_mut().for_each(|pending| pending.length = probe.into());
    if control.is_paper() {
        return Some(state);
    }

    let OfDefault { size, tally, last_power, power_before } = source.scalars()?;
    state.control.step_size = size.into();
    source.require(Range::UpTo(f64::MAX), [tally.vv]);
    source.require(Range::UpTo(LONGEST_MEMORY), [tally.spike]);
    source.require(Range::UpTo(source.precision().huge().powi(2)), [last_power, power_before]);
    state.row = state.row.map(|row| {
        let (buffers, tally) = (row.alone(), Totals::from(tally));
        let number = |number: f64| Tensor::from_data([[[number]]], (&buffers.device, buffers.dtype));
        let tally = (tally != Tally::default()).then(|| tally.map(number));
        let last_power = (last_power > 0.0).then(|| [last_power, power_before].map(number));
        Buffers { tally, last_power, ..buffers }.into()
    });
    Some(state)
}
