//! Checkpoint format 2.

use burn::optim::RecordState;
use burn::prelude::*;

use super::stored::{Reader, Writer};
use super::tensor::{Audit, Counts, Pending, Plan, Rule, State};
use crate::optim::params::flatten;
use crate::optim::sums::read_or_zero;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::rule::diagonal::Diagonal;
use crate::optim::tensorwise::rule::factor::{Factor, Side};
use crate::optim::tensorwise::rule::field::{Metric, Preconditioner};
use crate::optim::tensorwise::rule::paper::PaperStep;
use crate::optim::tensorwise::rule::squares::Squares;
use crate::optim::tensorwise::rule::step::DefaultStep;
use crate::optim::tensorwise::rule::step_size::StepSize;
use crate::optim::tensorwise::rule::terms::Figures;
use crate::optim::tensorwise::rule::whitened::Whitened;

/// A field is stored as its place in this list.
const FIELDS: [Field; 3] = [Field::Gradient, Field::Preconditioned, Field::Whitened];

#[derive(RecordState)]
struct Common {
    field: usize,
    is_audit: bool,
    counts: Counts,
    figures: Figures,
    audit: Audit,
}

#[derive(RecordState)]
struct OfPaper {
    alpha: f64,
    rms_theta: f64,
}

#[derive(RecordState)]
struct OfDefault {
    size: StepSize,
    /// These two are tensors of one element on the device, or none for 0.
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
    left: OfFactor,
    right: OfFactor,
}

#[derive(RecordState)]
struct OfFactor {
    len: usize,
    blocks: usize,
}

pub fn write(state: &State, mut out: Writer) {
    let State { counts, figures, audit, .. } = *state;
    let pending = state.pending.as_ref();
    let field = FIELDS.iter().position(|&field| field == state.field).expect("every field is listed");
    out.scalars(&Common {
        field,
        is_audit: pending.is_some_and(|pending| pending.plan == Plan::Audit),
        counts,
        figures,
        audit,
    });
    out.tensor("theta", pending.map(|pending| &pending.theta));
    out.tensor("gradient", pending.map(|pending| &pending.gradient));
    match &state.rule {
        Rule::Paper(PaperStep { momentum, alpha, rms_theta }) => {
            out.tensor("momentum", momentum.as_ref());
            out.scalars(&OfPaper { alpha: *alpha, rms_theta: *rms_theta });
        }
        Rule::Default(DefaultStep { preconditioner, momentum, size }) => {
            out.tensor("momentum", momentum.as_ref());
            let [power, good_steps] = [&preconditioner.power.sum, &state.good_steps].map(read_or_zero);
            let is_matrix = matches!(preconditioner.metric, Metric::Whitened(_));
            out.scalars(&OfDefault {
                size: *size,
                good_steps,
                power,
                power_weight: preconditioner.power.weight,
                is_matrix,
            });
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

fn write_matrix(whitened: &Whitened, out: &mut Writer) {
    let mut factor = |name: &str, factor: &Factor, len: usize| {
        out.tensor(&format!("{name}.covariance"), Some(&factor.covariance));
        out.tensor(&format!("{name}.root"), Some(&factor.root));
        OfFactor { len, blocks: factor.root.dims()[0] }
    };
    let [rows, columns] = whitened.shape;
    let (left, right) = (factor("left", &whitened.left, rows), factor("right", &whitened.right, columns));
    out.scalars(&OfMatrix { gradients: whitened.count, left, right });
    out.tensor("group", whitened.group.clone().map(|group| group.reshape(whitened.shape)).as_ref());
}

pub fn read(mut source: Reader) -> Option<State> {
    let Common { field, is_audit, counts, figures, audit } = source.scalars()?;
    let field = *FIELDS.get(field)?;
    let [momentum, theta, gradient] = ["momentum", "theta", "gradient"].map(|name| source.tensor(name, [counts.len]));
    let (rule, good_steps) = if field == Field::Gradient {
        let OfPaper { alpha, rms_theta } = source.scalars()?;
        (Rule::Paper(PaperStep { momentum, alpha, rms_theta }), None)
    } else {
        let OfDefault { size, good_steps, power, power_weight, is_matrix } = source.scalars()?;
        let metric = if is_matrix {
            Metric::Whitened(Box::new(read_matrix(&mut source)?))
        } else {
            let OfDiagonal { squares_weight: weight } = source.scalars()?;
            Metric::Diagonal(Diagonal { squares: Squares { sum: source.tensor("squares", [counts.len]), weight } })
        };
        let like = momentum.as_ref().map(|momentum| (momentum.device(), momentum.dtype()));
        let [good_steps, power] = [good_steps, power].map(|number| {
            like.as_ref().filter(|_| number > 0.0).map(|(device, dtype)| Tensor::from_data([number], (device, *dtype)))
        });
        let power = Squares { sum: power, weight: power_weight };
        (Rule::Default(DefaultStep { preconditioner: Preconditioner { metric, power }, momentum, size }), good_steps)
    };
    let pending = Pending::stored(theta, gradient, is_audit);
    let device = source.device.clone();
    source.finish(State {
        field,
        rule,
        device,
        pending,
        good_steps,
        counts,
        figures,
        audit,
        last_call: Default::default(),
    })
}

fn read_matrix(source: &mut Reader) -> Option<Whitened> {
    let OfMatrix { gradients: count, left, right } = source.scalars()?;
    let shape = [left.len, right.len];
    let mut factor = |name: &str, side: Side, OfFactor { len, blocks }: OfFactor| {
        let size = len.div_ceil(blocks.max(1));
        let mut blocks = |part: &str| source.tensor(&format!("{name}.{part}"), [blocks, size, size]);
        Some(Factor { side, shape, covariance: blocks("covariance")?, root: blocks("root")? })
    };
    let (left, right) = (factor("left", Side::Left, left)?, factor("right", Side::Right, right)?);
    Some(Whitened { shape, left, right, group: source.tensor("group", shape).map(flatten), count })
}
