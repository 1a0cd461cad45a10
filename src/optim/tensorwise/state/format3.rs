//! Checkpoint format 3. The names of the fields are the keys in the checkpoint.

use burn::optim::RecordState;
use burn::prelude::*;

use super::stored::{Reader, Writer, stored_as};
use super::tensor::{Algorithm, Audit, Counts, Pending, Plan, TensorState};
use crate::optim::params::flatten;
use crate::optim::sums::read_or_zero;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::rule::decline::Decline;
use crate::optim::tensorwise::rule::diagonal::Diagonal;
use crate::optim::tensorwise::rule::directions::Directions;
use crate::optim::tensorwise::rule::drift::Drift;
use crate::optim::tensorwise::rule::factor::Factor;
use crate::optim::tensorwise::rule::field::{Metric, Preconditioner};
use crate::optim::tensorwise::rule::paper::PaperStep;
use crate::optim::tensorwise::rule::squares::Squares;
use crate::optim::tensorwise::rule::step::DefaultStep;
use crate::optim::tensorwise::rule::step_size::StepSize;
use crate::optim::tensorwise::rule::terms::Figures;
use crate::optim::tensorwise::rule::trust::Trust;
use crate::optim::tensorwise::rule::whitened::Whitened;

/// A field is stored as its place in this list.
const FIELDS: [Field; 3] = [Field::Gradient, Field::Preconditioned, Field::Whitened];

#[derive(RecordState)]
struct Common {
    field: usize,
    is_audit: bool,
    counts: Counts,
    figures: OfFigures,
    audit: Audit,
}

stored_as!(Figures => OfFigures { alpha: f64, n_star: f64, rho: f64 });

#[derive(RecordState)]
struct OfPaper {
    alpha: f64,
    rms_theta: f64,
}

#[derive(RecordState)]
struct OfDefault {
    /// These two are tensors of one element on the device, or none for 0.
    good_steps: f64,
    power: f64,
    power_weight: f64,
    is_matrix: bool,
}

#[derive(RecordState)]
struct OfSize {
    size: OfStepSize,
}

stored_as!(StepSize => OfStepSize {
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
    decline: OfDecline
});

stored_as!(Trust => OfTrust {
    radius: f64,
    first_size: f64,
    sees_minimum: bool,
    has_fallen_back: bool,
    drift: Option<OfDrift>
});

stored_as!(Decline => OfDecline { recent: f64, largest: f64 });
stored_as!(Drift => OfDrift { doubt: f64, squared_norm: f64, mean: f64, rise: f64, least: f64, peak: f64 });

impl From<Drift> for Option<OfDrift> {
    fn from(drift: Drift) -> Self {
        (drift != Drift::default()).then(|| drift.into())
    }
}

impl From<Option<OfDrift>> for Drift {
    fn from(stored: Option<OfDrift>) -> Self {
        stored.map(Self::from).unwrap_or_default()
    }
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

#[derive(RecordState)]
struct OfFactor {
    len: usize,
    rank: usize,
}

pub fn write(state: &TensorState, mut out: Writer) {
    let TensorState { counts, figures, audit, .. } = *state;
    let pending = state.pending.as_ref();
    let field = FIELDS.iter().position(|&field| field == state.field).expect("every field is listed");
    let is_audit = pending.is_some_and(|pending| pending.plan == Plan::Audit);
    out.scalars(&Common { field, is_audit, counts, figures: figures.into(), audit });
    out.tensor("theta", pending.map(|pending| &pending.theta));
    out.tensor("gradient", pending.map(|pending| &pending.gradient));
    match &state.rule {
        Algorithm::Paper(PaperStep { momentum, alpha, rms_theta }) => {
            out.tensor("momentum", momentum.as_ref());
            out.scalars(&OfPaper { alpha: *alpha, rms_theta: *rms_theta });
        }
        Algorithm::Default(DefaultStep { preconditioner, momentum, size }) => {
            out.tensor("momentum", momentum.as_ref());
            let [power, good_steps] = [&preconditioner.power.sum, &state.good_steps].map(read_or_zero);
            let is_matrix = preconditioner.is_whitened();
            out.scalars(&OfDefault { good_steps, power, power_weight: preconditioner.power.weight, is_matrix });
            out.scalars(&OfSize { size: (*size).into() });
            match &preconditioner.metric {
                Metric::Diagonal(Diagonal { squares }) => {
                    out.tensor("squares", squares.sum.as_ref());
                    out.scalars(&OfDiagonal { squares_weight: squares.weight });
                }
                Metric::Whitened(whitened) => write_matrix(whitened, &mut out),
            }
        }
    }
    out.finish();
}

const FACTOR_PARTS: [&str; 5] = ["squares", "diagonal", "basis", "moments", "root"];

fn write_matrix(whitened: &Whitened, out: &mut Writer) {
    let mut factor = |name: &str, Factor { squares, diagonal, directions, .. }: &Factor| {
        let Directions { basis, moments, root } = directions;
        for (part, tensor) in FACTOR_PARTS.into_iter().zip([squares, diagonal, basis, moments, root]) {
            out.tensor(&format!("{name}.{part}"), Some(tensor));
        }
        let [len, rank] = basis.dims();
        OfFactor { len, rank }
    };
    let (left, right) = (factor("left", &whitened.left), factor("right", &whitened.right));
    out.scalars(&OfMatrix { gradients: whitened.count, groups_weight: whitened.weight, left, right });
    out.tensor("group", whitened.group.clone().map(|group| group.reshape(whitened.shape)).as_ref());
}

pub fn read(mut source: Reader) -> Option<TensorState> {
    let read_size = |source: &mut Reader| Some(source.scalars::<OfSize>()?.size.into());
    let state = read_with(&mut source, read_size, read_matrix)?;
    source.finish(state)
}

/// Format 2 differs only in the step size and in the factors of a matrix.
pub fn read_with(
    source: &mut Reader,
    read_size: fn(&mut Reader) -> Option<StepSize>,
    read_matrix: fn(&mut Reader) -> Option<Whitened>,
) -> Option<TensorState> {
    let Common { field, is_audit, counts, figures, audit } = source.scalars()?;
    let field = *FIELDS.get(field)?;
    let [momentum, theta, gradient] = ["momentum", "theta", "gradient"].map(|name| source.tensor(name, [counts.len]));
    let (rule, good_steps) = if field == Field::Gradient {
        let OfPaper { alpha, rms_theta } = source.scalars()?;
        (Algorithm::Paper(PaperStep { momentum, alpha, rms_theta }), None)
    } else {
        let OfDefault { good_steps, power, power_weight, is_matrix } = source.scalars()?;
        let metric = if is_matrix {
            Metric::Whitened(Box::new(read_matrix(source)?))
        } else {
            let OfDiagonal { squares_weight: weight } = source.scalars()?;
            Metric::Diagonal(Diagonal { squares: Squares { sum: source.tensor("squares", [counts.len]), weight } })
        };
        let like = momentum.as_ref().map(|momentum| (momentum.device(), momentum.dtype()));
        let [good_steps, power] = [good_steps, power].map(|number| {
            like.as_ref().filter(|_| number > 0.0).map(|(device, dtype)| Tensor::from_data([number], (device, *dtype)))
        });
        let preconditioner = Preconditioner { metric, power: Squares { sum: power, weight: power_weight } };
        (Algorithm::Default(DefaultStep { preconditioner, momentum, size: read_size(source)? }), good_steps)
    };
    Some(TensorState {
        field,
        rule,
        device: source.device.clone(),
        pending: Pending::stored(theta, gradient, is_audit),
        good_steps,
        counts,
        figures: figures.into(),
        audit,
        last_call: Default::default(),
    })
}

fn read_matrix(source: &mut Reader) -> Option<Whitened> {
    let OfMatrix { gradients: count, groups_weight: weight, left, right } = source.scalars()?;
    let shape = [left.len, right.len];
    let mut factor = |name: &str, OfFactor { len, rank }: OfFactor| {
        let mut sides = [[len, 1], [len, 1], [len, rank], [rank, rank], [rank, rank]].into_iter();
        let [squares, diagonal, basis, moments, root] =
            FACTOR_PARTS.map(|part| source.tensor(&format!("{name}.{part}"), sides.next()?));
        Some(Factor::from_parts(squares?, diagonal?, Directions { basis: basis?, moments: moments?, root: root? }))
    };
    let (left, right) = (factor("left", left)?, factor("right", right)?);
    Some(Whitened { shape, left, right, group: source.tensor("group", shape).map(flatten), count, weight })
}
