//! What the optimizer keeps for one tensor.

use burn::prelude::*;
use burn::tensor::DType;

use super::average::Average;
use super::master::Master;
use super::rates::LastCall;
use crate::optim::precision::Half;
use crate::optim::sums::read_all;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::control::{Control, Plan};
use crate::optim::tensorwise::kernel::{self, Form, Row};
use crate::optim::tensorwise::paper::{Evaluations, PaperStep};
use crate::optim::tensorwise::terms::ProbeLength;

/// Each step copies it, and a tensor's handle takes hundreds of bytes, so what is seldom there is boxed.
#[derive(Clone, Debug)]
pub struct TensorState {
    pub control: Control,
    /// The default rule's tensors, from the first good step.
    pub row: Option<Row>,
    pub paper: PaperStep,
    pub pending: Option<Box<Pending>>,
    /// A whole step's probe, while a hook runs. It is not stored.
    pub measured: Option<Probe>,
    /// A whitened θ as the last step left it, which shares its memory with the model's. It is not stored.
    pub left: Option<Box<Tensor<1>>>,
    pub average: Option<Box<Average>>,
    pub master: Option<Box<Master>>,
    /// The coarsest type in its model. After a checkpoint, a plain loop has not yet shown the other tensors.
    pub half: Option<Half>,
    pub last_call: LastCall,
}

/// A stack's step between its first evaluation and its move.
#[derive(Clone, Debug)]
pub struct Probe {
    pub tensors: ProbeTensors,
    /// One for each tensor.
    pub plans: Vec<Plan>,
    /// The sums, once they have been read.
    pub values: Vec<f64>,
}

#[derive(Clone, Debug)]
pub enum ProbeTensors {
    Default(kernel::Probe),
    Paper(Box<Evaluations>),
}

/// A step of a plain loop that waits for its second call.
#[derive(Clone, Debug)]
pub struct Pending {
    pub theta: Tensor<1>,
    pub gradient: Tensor<1>,
    pub plan: Plan,
    pub length: ProbeLength,
    /// It follows from the rest of the state, so it is not stored.
    pub probe: Option<Probe>,
}

impl TensorState {
    pub fn new(field: Field, len: usize) -> Self {
        let (row, paper, pending, measured, left, average, master, half, last_call) = Default::default();
        Self {
            control: Control::new(field, len),
            row,
            paper,
            pending,
            measured,
            left,
            average,
            master,
            half,
            last_call,
        }
    }

    /// That of its buffers, for a parameter with the sides `dims`.
    pub fn form(&self, dims: &[usize]) -> Form {
        self.row.as_ref().map_or_else(|| Form::of(self.control.own_field(), dims), |row| row.buffers.form())
    }

    /// Whether it is for a parameter with the sides `dims`, and in the type `dtype`. Earlier releases read every tensor
    /// as one matrix, and their states go on so.
    pub fn fits(&self, dims: &[usize], dtype: DType) -> bool {
        let buffers = self.row.as_ref().map(|row| &row.buffers);
        let flat = self.paper.momentum.iter().chain(self.pending.as_ref().map(|pending| &pending.theta));
        let flat = flat.chain(self.average.as_ref().map(|average| &average.mean));
        let dtypes = flat.map(Tensor::dtype).chain(self.master.as_deref().map(Master::dtype));
        self.control.counts.len == dims.iter().product::<usize>()
            && buffers.is_none_or(|buffers| {
                !buffers.form().is_whitened() || Form::readings(dims).any(|form| form == buffers.form())
            })
            && dtypes.chain(buffers.map(|buffers| buffers.dtype())).all(|own| own == dtype)
    }

    /// How many of the steps since the last read had a good gradient. It reads from the device if there were any.
    pub fn good_steps(&self) -> f64 {
        let read = |row: &Row| row.buffers.unread().map(|[good_steps, _]| read_all(vec![good_steps])[row.index]);
        self.row.as_ref().and_then(read).unwrap_or(0.0)
    }
}
