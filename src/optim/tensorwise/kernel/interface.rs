//! The kernel's interface: an ordinary step, and the three parts of one that probes.

use burn::prelude::*;
use burn::tensor::DType;

use super::choice::Kernel;
use super::form::Form;
use super::inputs::{Flat, Inputs, Pair};
use super::{host, tensor};
use crate::optim::tensorwise::config::VaFlowWConfig;
use crate::optim::tensorwise::terms::{Move, ProbeLength};

/// What the default rule keeps for a stack. On the host that is one tensor.
#[derive(Clone, Debug)]
pub enum Buffers {
    Tensor(Box<tensor::Buffers>),
    Single(Box<host::Buffers<f32>>),
    Double(Box<host::Buffers<f64>>),
}

/// A step with two evaluations. It works on a copy of the buffers, so one that fails leaves no trace.
#[derive(Clone, Debug)]
pub enum Probe {
    Tensor(Box<tensor::Probe>),
    Single(Box<host::Probe<f32>>),
    Double(Box<host::Probe<f64>>),
}

/// `$body` for whichever kernel `$value` belongs to. With `=> $other`, it gives that kernel's `$other` and something else.
macro_rules! either {
    ($value:expr, |$own:ident| $body:expr) => {
        match $value {
            Self::Tensor($own) => $body,
            Self::Single($own) => $body,
            Self::Double($own) => $body,
        }
    };
    ($value:expr => $other:ident, |$own:ident| $body:expr) => {
        match $value {
            Self::Tensor($own) => wrapped($other::Tensor, $body),
            Self::Single($own) => wrapped($other::Single, $body),
            Self::Double($own) => wrapped($other::Double, $body),
        }
    };
}

fn wrapped<T, U>(variant: fn(Box<T>) -> U, (own, flat): (T, Flat)) -> (U, Flat) {
    (variant(Box::new(own)), flat)
}

impl Buffers {
    /// A step without a probe, which gives the new θ.
    pub fn step(&mut self, inputs: Inputs, moves: &[Move]) -> Flat {
        either!(self, |buffers| buffers.step(inputs, moves))
    }

    /// Finds v and ε, and gives the points θ + εv.
    pub fn probe(self, inputs: Inputs, lengths: &[ProbeLength]) -> (Probe, Flat) {
        either!(self => Probe, |buffers| buffers.probe(inputs, lengths))
    }

    /// The work that is done once for `steps` steps, which may be up to a hundred.
    pub fn age(&mut self, config: &VaFlowWConfig, steps: u64) {
        either!(self, |buffers| buffers.age(config, steps))
    }

    /// For each tensor, the good steps since the last read and the largest spike among them. There may have been none.
    pub fn unread(&self) -> Option<[Tensor<1>; 2]> {
        either!(self, |buffers| buffers.unread())
    }

    /// Begins the sums anew, once they have been read.
    pub fn clear(&mut self) {
        either!(self, |buffers| buffers.clear())
    }

    pub fn count(&self) -> usize {
        if let Self::Tensor(buffers) = self { buffers.count() } else { 1 }
    }

    pub fn form(&self) -> Form {
        either!(self, |buffers| buffers.form)
    }

    pub fn device(&self) -> &Device {
        either!(self, |buffers| &buffers.device)
    }

    pub fn dtype(&self) -> DType {
        match self {
            Self::Tensor(buffers) => buffers.dtype,
            Self::Single(_) => DType::F32,
            Self::Double(_) => DType::F64,
        }
    }

    /// In the kernel of their device. Checkpoints and other devices know only tensors, and nothing is rounded on the way.
    pub fn for_device(buffers: tensor::Buffers) -> Self {
        match (Kernel::of(&buffers.device), buffers.dtype) {
            (Kernel::Host, DType::F32) => Self::Single(Box::new(buffers.into())),
            (Kernel::Host, DType::F64) => Self::Double(Box::new(buffers.into())),
            _ => Self::Tensor(Box::new(buffers)),
        }
    }
}

impl Probe {
    /// Takes in the probe's gradients, and gives all that the control must read, in the order of `Sums::into_list`.
    /// `edit` is θ as it is, and as the last step left it.
    pub fn sums(&mut self, config: &VaFlowWConfig, pair: Pair, edit: Option<[Flat; 2]>) -> Vec<Tensor<1>> {
        either!(self, |probe| probe.sums(config, pair, edit))
    }

    /// This probe's findings for the field of `other`, which is from an edited gradient.
    pub fn redirected(self, other: Self) -> Self {
        match (self, other) {
            (Self::Tensor(own), Self::Tensor(other)) => Self::Tensor(Box::new(own.redirected(*other))),
            (Self::Single(own), Self::Single(other)) => Self::Single(Box::new(own.redirected(*other))),
            (Self::Double(own), Self::Double(other)) => Self::Double(Box::new(own.redirected(*other))),
            (own, _) => own,
        }
    }

    /// Moves, and gives the new buffers and θ.
    pub fn close(self, config: &VaFlowWConfig, theta: Flat, moves: &[Move]) -> (Buffers, Flat) {
        either!(self => Buffers, |probe| probe.close(config, theta, moves))
    }
}
