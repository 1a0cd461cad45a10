//! What the optimizer keeps for one tensor.

use std::sync::{Arc, Mutex};

use burn::optim::RecordState;
use burn::prelude::*;
use burn::tensor::DType;

use crate::optim::sums::read_or_zero;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::rule::field::{Metric, Preconditioner};
use crate::optim::tensorwise::rule::paper::PaperStep;
use crate::optim::tensorwise::rule::step::{DefaultStep, Opening};
use crate::optim::tensorwise::rule::terms::{Evaluations, Figures};
use crate::optim::tensorwise::rule::whitened::Whitened;

/// The version of the checkpoint format that is written.
pub const FORMAT: u64 = 3;

/// Why saved state is of no use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("it was written by another optimizer")]
    Foreign,
    #[error("it has format {0}, and this release of burn-vaflow reads up to {FORMAT}")]
    Later(u64),
    #[error("part of it is missing")]
    Incomplete,
    #[error("it was written for another `field` setting, such as the other preset")]
    OtherField,
    #[error("it belongs to a parameter of another size or float type")]
    OtherParameter,
}

#[derive(Clone, Debug)]
pub struct TensorState {
    pub field: Field,
    pub rule: Algorithm,
    /// Where all its tensors are.
    pub device: Device,
    pub pending: Option<Pending>,
    /// How many of the `unread_steps` had a good gradient, on the device.
    pub good_steps: Option<Tensor<1>>,
    pub counts: Counts,
    pub figures: Figures,
    pub audit: Audit,
    pub last_call: LastCall,
}

/// The number of a tensor's last call in a plain loop. It is not stored, and of the clones of a
/// state only the first to go on gets it.
#[derive(Clone, Debug, Default)]
pub struct LastCall(Arc<Mutex<Option<u64>>>);

impl LastCall {
    pub fn replace(&mut self, call: u64) -> Option<u64> {
        std::mem::replace(self, Self(Arc::new(Mutex::new(Some(call))))).0.lock().ok()?.take()
    }
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "the whole state is behind a pointer")]
pub enum Algorithm {
    Default(DefaultStep),
    Paper(PaperStep),
}

/// What a step does after its first evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Plan {
    /// Update with the α at hand.
    Coast,
    /// Evaluate again a little way ahead.
    Probe,
    /// Evaluate again at θ, to check that the loop gives the same gradient twice.
    Audit,
}

/// A step that waits for its second evaluation, or for the sums over it.
#[derive(Clone, Debug)]
pub struct Pending {
    pub theta: Tensor<1>,
    pub gradient: Tensor<1>,
    pub plan: Plan,
    /// It follows from the rest of the state, so it is not stored.
    pub opening: Option<Opening>,
    /// Under a driver: Δ, and the place of its sums in the driver's read.
    pub measured: Option<(Tensor<1>, usize)>,
}

/// The names of the fields are part of the checkpoint format.
#[derive(Clone, Copy, Debug, Default, RecordState)]
pub struct Counts {
    pub len: usize,
    /// Steps with a rate above 0, skipped ones included.
    pub steps: u64,
    pub capped: u64,
    /// Without those among the `unread_steps`.
    pub skipped: u64,
    pub skipped_in_a_row: u64,
    /// The steps since the last read from the device.
    pub unread_steps: u64,
    /// Over all VA-Flow tensors of the model.
    pub largest_lr: f64,
    /// Of this tensor alone. A checkpoint may lack it.
    pub own_largest_lr: Option<f64>,
    /// The first rate above 0.
    pub first_lr: f64,
}

/// What is known about whether the loop repeats its batches. The names of the fields are part of the checkpoint format.
#[derive(Clone, Copy, Debug, Default, RecordState)]
pub struct Audit {
    pub batches_differ: bool,
    pub failed_in_a_row: u64,
    /// The step from which the next audit is due. Only the default step uses it.
    pub next: u64,
    /// The largest mean square of a gradient so far. Only the default step uses it.
    pub peak_power: f64,
    /// Whether the last probe changed the gradient as much as another batch would. Only the paper's step uses it.
    pub is_suspicious: bool,
}

impl Counts {
    /// A checkpoint that lacks it was written when a schedule counted against the whole model's largest rate.
    pub fn own_largest_lr(&self) -> f64 {
        self.own_largest_lr.unwrap_or(if self.steps > 0 { self.largest_lr } else { 0.0 })
    }
}

impl Pending {
    /// From what a checkpoint holds.
    pub fn stored(theta: Option<Tensor<1>>, gradient: Option<Tensor<1>>, is_audit: bool) -> Option<Self> {
        let plan = if is_audit { Plan::Audit } else { Plan::Probe };
        Some(Self { theta: theta?, gradient: gradient?, plan, opening: None, measured: None })
    }

    /// For a step that an earlier release left half done: neither its probe nor its α was for today's field.
    pub fn end_on_momentum(&mut self) {
        (self.plan, self.gradient) = (Plan::Coast, self.gradient.zeros_like());
    }

    pub fn evaluations(&self, change: Tensor<1>) -> Evaluations {
        Evaluations {
            theta: self.theta.clone(),
            gradient: self.gradient.clone(),
            change,
            has_probed: self.plan == Plan::Probe,
        }
    }
}

impl TensorState {
    /// For the flat `theta` of a tensor with the sides `dims`.
    pub fn new(field: Field, dims: &[usize], theta: &Tensor<1>) -> Self {
        Self {
            field,
            rule: match field {
                Field::Gradient => Algorithm::Paper(PaperStep::default()),
                Field::Preconditioned | Field::Whitened => {
                    Algorithm::Default(DefaultStep::new(Preconditioner::new(field, dims, theta)))
                }
            },
            device: theta.device(),
            pending: None,
            good_steps: None,
            counts: Counts { len: dims.iter().product(), ..Counts::default() },
            figures: Figures::default(),
            audit: Audit { next: 1, ..Audit::default() },
            last_call: LastCall::default(),
        }
    }

    /// Checks that the state is for a parameter with the sides `dims` and the type `dtype`.
    pub fn fits(&self, dims: &[usize], dtype: DType) -> Result<(), Unreadable> {
        let (momentum, shape) = match &self.rule {
            Algorithm::Default(step) => match &step.preconditioner.metric {
                Metric::Whitened(whitened) => (&step.momentum, Some(whitened.shape)),
                Metric::Diagonal(_) => (&step.momentum, None),
            },
            Algorithm::Paper(paper) => (&paper.momentum, None),
        };
        let sample = momentum.as_ref().or(self.pending.as_ref().map(|pending| &pending.theta));
        let fits = self.counts.len == dims.iter().product::<usize>()
            && shape.is_none_or(|shape| Whitened::shape_for(dims) == Some(shape))
            && sample.is_none_or(|tensor| tensor.dtype() == dtype);
        if fits { Ok(()) } else { Err(Unreadable::OtherParameter) }
    }

    /// All skipped steps. It reads from the device if there have been steps since the last read.
    pub fn skipped(&self) -> u64 {
        let good_steps = read_or_zero(&self.good_steps);
        self.counts.skipped + self.counts.unread_steps.saturating_sub(good_steps as u64)
    }

    pub fn move_to(&mut self, device: &Device) {
        self.device = device.clone();
        let mut flat: Vec<&mut Tensor<1>> = self.good_steps.iter_mut().collect();
        if let Some(pending) = &mut self.pending {
            pending.opening = None;
            flat.extend([&mut pending.theta, &mut pending.gradient]);
            flat.extend(pending.measured.as_mut().map(|(change, _)| change));
        }
        match &mut self.rule {
            Algorithm::Paper(paper) => flat.extend(&mut paper.momentum),
            Algorithm::Default(step) => {
                flat.extend(&mut step.momentum);
                flat.extend(&mut step.preconditioner.power.sum);
                match &mut step.preconditioner.metric {
                    Metric::Diagonal(diagonal) => flat.extend(&mut diagonal.squares.sum),
                    Metric::Whitened(whitened) => {
                        let Whitened { left, right, group, .. } = &mut **whitened;
                        [*left, *right] = [&*left, &*right].map(|factor| factor.to_device(device));
                        flat.extend(group);
                    }
                }
            }
        }
        for tensor in flat {
            *tensor = tensor.clone().to_device(device);
        }
    }
}
