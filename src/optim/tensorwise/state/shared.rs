//! The keys that formats 2 to 4 share, which are mostly tensors. The names of the fields are the keys in the checkpoint.
//!
//! None is an `Option` of a struct, for which Burn scans all keys of the record.

use burn::optim::RecordState;
use burn::prelude::*;

use super::ranges::Range;
use super::stored::{Reader, Writer, stored_as};
use super::tensor::{Pending, TensorState};
use crate::optim::params::flatten;
use crate::optim::sums;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::constants::{LONGEST_MEMORY, SHORTEST_MEMORY};
use crate::optim::tensorwise::control::{Control, Counts, Plan, Repeats};
use crate::optim::tensorwise::kernel::Form;
use crate::optim::tensorwise::kernel::tensor::{Buffers, Directions, Factor, Preconditioner, Scales, Whitened};
use crate::optim::tensorwise::paper::PaperStep;
use crate::optim::tensorwise::terms::ProbeLength;

/// A field is stored as its place in this list.
pub const FIELDS: [Field; 3] = [Field::Gradient, Field::Preconditioned, Field::Whitened];
const FACTOR_PARTS: [&str; 5] = ["squares", "diagonal", "basis", "moments", "root"];

stored_as!(Repeats => OfRepeats { batches_differ: bool, failed_in_a_row: u64, next: u64, peak_power: f64, is_suspicious: bool });

#[derive(RecordState)]
struct OfPaper {
    alpha: f64,
    rms_theta: f64,
}

#[derive(RecordState)]
struct OfDefault {
    /// These two are tensors on the device, or none for 0.
    good_steps: f64,
    power: f64,
    power_weight: f64,
    is_matrix: bool,
}

#[derive(RecordState)]
struct OfDiagonal {
    squares_weight: f64,
}

#[derive(RecordState)]
struct OfMatrix {
    gradients: u64,
    groups_weight: f64,
    left: OfFactor,
    right: OfFactor,
}

/// A single matrix does not have it.
#[derive(RecordState)]
struct OfStack {
    matrices: usize,
}

#[derive(RecordState)]
struct OfFactor {
    len: usize,
    rank: usize,
}

/// Ends the record of `state`, whose `buffers` are cut out of their stack.
pub fn write(state: &TensorState, buffers: Option<Buffers>, mut out: Writer) {
    let (pending, flat) = (state.pending.as_ref(), [state.control.counts.len]);
    out.tensor("theta", pending.map(|pending| &pending.theta), flat);
    out.tensor("gradient", pending.map(|pending| &pending.gradient), flat);
    if state.control.is_paper() {
        let PaperStep { momentum, alpha, rms_theta } = &state.paper;
        out.tensor("momentum", momentum.as_ref(), flat);
        out.scalars(&OfPaper { alpha: *alpha, rms_theta: *rms_theta });
        return out.finish();
    }
    let Some(buffers) = buffers else {
        out.scalars(&OfDefault { good_steps: 0.0, power: 0.0, power_weight: 0.0, is_matrix: false });
        out.scalars(&OfDiagonal { squares_weight: 0.0 });
        return out.finish();
    };
    out.tensor("momentum", buffers.momentum.as_ref(), flat);
    let [power, good_steps] = [&buffers.power, &buffers.good_steps]
        .map(|number| number.clone().map_or(0.0, |number| sums::read([flatten(number)])[0]));
    out.scalars(&OfDefault {
        good_steps,
        power,
        power_weight: buffers.power_weights[0],
        is_matrix: buffers.is_whitened(),
    });
    match &buffers.preconditioner {
        Preconditioner::Diagonal { squares, weight } => {
            out.tensor("squares", squares.as_ref(), flat);
            out.scalars(&OfDiagonal { squares_weight: *weight });
        }
        Preconditioner::Whitened(matrix) => {
            let (left, right) =
                (write_factor("left", &matrix.left, &mut out), write_factor("right", &matrix.right, &mut out));
            out.scalars(&OfMatrix { gradients: matrix.gradients, groups_weight: matrix.weight, left, right });
            out.tensor("group", matrix.group.as_ref(), buffers.form.sides());
            if buffers.form.matrices > 1 {
                out.scalars(&OfStack { matrices: buffers.form.matrices });
            }
        }
    }
    out.finish();
}

fn write_factor(name: &str, factor: &Factor, out: &mut Writer) -> OfFactor {
    let Factor { scales: Scales { squares, diagonal }, directions: Directions { basis, covariance, root }, .. } =
        factor;
    for (part, tensor) in FACTOR_PARTS.into_iter().zip([squares, diagonal, basis, covariance, root]) {
        let [matrices, rows, columns] = tensor.dims();
        out.tensor(&format!("{name}.{part}"), Some(tensor), [matrices * rows, columns]);
    }
    let [_, len, rank] = basis.dims();
    OfFactor { len, rank }
}

/// The state with the numbers of `control`.
pub fn read(
    source: &mut Reader,
    control: Control,
    is_check: bool,
    read_matrix: fn(&mut Reader) -> Option<Whitened>,
) -> Option<TensorState> {
    let Control { field, counts: counts @ Counts { len, .. }, .. } = control;
    let mut state =
        TensorState { control, pending: read_pending(source, len, is_check), ..TensorState::new(field, len) };
    if field == Field::Gradient {
        let (momentum, OfPaper { alpha, rms_theta }) =
            (source.tensor("momentum", [len], Range::Finite), source.scalars()?);
        source.require(Range::UpTo(source.precision().huge()), [alpha, rms_theta]);
        return Some(TensorState { paper: PaperStep { momentum, alpha, rms_theta }, ..state });
    }

    // Each step adds a v whose rms is about 1.
    let momentum = source.tensor("momentum", [len], Range::Within((len as f64).sqrt() * (counts.steps as f64 + 1e3)));
    let OfDefault { good_steps, power, power_weight, is_matrix } = source.scalars()?;
    source.require(Range::UpTo(LONGEST_MEMORY), [power_weight]);
    source.require(Range::UpTo(counts.unread_steps as f64), [good_steps]);
    let (preconditioner, form) = if is_matrix {
        let matrix = read_matrix(source)?;
        let form = Some(matrix.form).filter(|form| form.len() == len)?;
        (Preconditioner::Whitened(Box::new(matrix)), form)
    } else {
        let OfDiagonal { squares_weight: weight } = source.scalars()?;
        source.require(Range::UpTo(counts.steps as f64 + 1e3), [weight]);
        let squares = source.tensor("squares", [len], Range::Positive).map(Tensor::unsqueeze);
        (Preconditioner::Diagonal { squares, weight }, Form::flat(len))
    };
    source.require(Range::UpTo(source.precision().huge().powi(2)), [power]);
    // Before its first step a vector has no tensor to tell the type, and nothing to keep.
    if let Some(dtype) = source.dtype.filter(|_| is_matrix || momentum.is_some()) {
        let device = source.device.clone();
        let number = |number: f64| (number > 0.0).then(|| Tensor::from_data([[[number]]], (&device, dtype)));
        let (power, good_steps, power_weights) = (number(power), number(good_steps), vec![power_weight]);
        let momentum = momentum.map(|momentum| momentum.reshape(form.sides()).unsqueeze());
        let (tally, last_power) = (None, None);
        let buffers = Buffers {
            form,
            device,
            dtype,
            preconditioner,
            power,
            power_weights,
            momentum,
            good_steps,
            tally,
            last_power,
        };
        state.row = Some(buffers.into());
    }
    Some(state)
}

pub fn read_pending(source: &mut Reader, len: usize, is_check: bool) -> Option<Box<Pending>> {
    let (theta, gradient) =
        (source.tensor("theta", [len], Range::Finite), source.tensor("gradient", [len], Range::Any));
    let plan = if is_check { Plan::Check } else { Plan::Probe };
    Some(Box::new(Pending { theta: theta?, gradient: gradient?, plan, length: ProbeLength::default(), probe: None }))
}

pub fn read_matrix(source: &mut Reader) -> Option<Whitened> {
    let OfMatrix { gradients, groups_weight: weight, left, right } = source.scalars()?;
    source.require(Range::UpTo(SHORTEST_MEMORY), [weight]);
    let matrices = source.scalars().map_or(1, |OfStack { matrices }| matrices);
    let form = Form { matrices, rows: left.len, columns: right.len };
    let (left, right) = (read_factor("left", matrices, left, source)?, read_factor("right", matrices, right, source)?);
    let group = source.tensor("group", form.sides(), Range::Within(source.precision().huge())).map(Tensor::unsqueeze);
    Some(Whitened { form, left, right, group, gradients, weight })
}

fn read_factor(name: &str, matrices: usize, OfFactor { len, rank }: OfFactor, source: &mut Reader) -> Option<Factor> {
    let (column, square) = ([len, 1], ([rank, rank], Range::Within(1.0)));
    let scales = [(column, Range::UpTo(matrices as f64 * len as f64)), (column, Range::Scale)];
    let mut forms = scales.into_iter().chain([([len, rank], Range::Orthonormal([len, rank])), square, square]);
    let [squares, diagonal, basis, covariance, root] = FACTOR_PARTS.map(|part| {
        let ([rows, columns], range) = forms.next().filter(|_| rank < len)?;
        let stored = source.tensor(&format!("{name}.{part}"), [matrices.checked_mul(rows)?, columns], range)?;
        Some(stored.reshape([matrices, rows, columns]))
    });
    let directions = Directions { basis: basis?, covariance: covariance?, root: root? };
    Some(Factor::new(Scales { squares: squares?, diagonal: diagonal? }, directions))
}
