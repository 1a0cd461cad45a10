//! The tensors that the default rule keeps for a stack.

use burn::prelude::*;
use burn::tensor::DType;

use super::ops::{Numbers, Stacked, join};
use super::whitened::Whitened;
use crate::optim::params::flatten;
use crate::optim::tensorwise::kernel::form::Form;
use crate::optim::tensorwise::terms::Tally;

#[derive(Clone, Debug)]
pub struct Buffers {
    pub form: Form,
    pub device: Device,
    pub dtype: DType,
    pub preconditioner: Preconditioner,
    /// The decaying sum of the mean squares of Pg. Divided by `power_weights`, it is p.
    pub power: Option<Numbers>,
    /// The decaying sum of ones, for each tensor.
    pub power_weights: Vec<f64>,
    /// The decaying sum of −v, which is −u/(1 − β).
    pub momentum: Option<Stacked>,
    /// How many of the steps since the last read had a good gradient.
    pub good_steps: Option<Numbers>,
    pub tally: Option<Tally<Numbers>>,
    /// The mean square of the last Pg, and p before it.
    pub last_power: Option<[Numbers; 2]>,
}

/// P
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "the whole of the buffers is behind a pointer")]
pub enum Preconditioner {
    /// Adam's. The mean square of each element is `squares`, which is never 0, over `weight`.
    Diagonal {
        squares: Option<Stacked>,
        weight: f64,
    },
    Whitened(Box<Whitened>),
}

/// What buffers of one form must have in common to be joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    has: [bool; 6],
    /// The bits of a weight.
    weight: u64,
    gradients: u64,
    ranks: [usize; 2],
}

impl Buffers {
    pub fn new(count: usize, form: Form, device: &Device, dtype: DType) -> Self {
        let whitened = form.is_whitened().then(|| Box::new(Whitened::new(count, form, device, dtype)));
        Self {
            form,
            device: device.clone(),
            dtype,
            preconditioner: whitened
                .map_or(Preconditioner::Diagonal { squares: None, weight: 0.0 }, Preconditioner::Whitened),
            power: None,
            power_weights: vec![0.0; count],
            momentum: None,
            good_steps: None,
            tally: None,
            last_power: None,
        }
    }

    /// `parts` have one tensor each, and one [`Layout`].
    pub fn joined(mut parts: Vec<Self>) -> Self {
        let power_weights = parts.iter().map(|part| part.power_weights[0]).collect();
        let mut joined = Self { power_weights, ..parts[0].clone() };
        let mut parts = Vec::from_iter(parts.iter_mut().map(|part| part.tensors().into_iter()));
        for tensor in joined.tensors() {
            *tensor = join(parts.iter_mut().filter_map(|part| part.next().cloned()).collect());
        }
        joined
    }

    /// Those of the tensor `index` alone.
    pub fn part(&self, index: usize) -> Self {
        let mut alone = Self { power_weights: vec![self.power_weights[index]], ..self.clone() };
        if self.count() > 1 {
            for tensor in alone.tensors() {
                let part = tensor.dims()[0] / self.count();
                *tensor = tensor.clone().narrow(0, index * part, part);
            }
        }
        alone
    }

    pub fn unread(&self) -> Option<[Tensor<1>; 2]> {
        let good_steps = self.good_steps.clone();
        let spike = self.tally.clone().map(|tally| tally.spike);
        let zero = good_steps.as_ref().or(spike.as_ref())?.clone();
        Some([good_steps, spike].map(|sum| flatten(sum.unwrap_or_else(|| zero.zeros_like()))))
    }

    pub fn clear(&mut self) {
        (self.good_steps, self.tally) = (None, None);
    }

    pub fn count(&self) -> usize {
        self.power_weights.len()
    }

    pub fn is_whitened(&self) -> bool {
        matches!(self.preconditioner, Preconditioner::Whitened(_))
    }

    pub fn layout(&self) -> Layout {
        let (sum, weight, gradients, ranks) = match &self.preconditioner {
            Preconditioner::Diagonal { squares, weight } => (squares, weight, 0, [0; 2]),
            Preconditioner::Whitened(matrix) => {
                let ranks = [&matrix.left, &matrix.right].map(|factor| factor.directions.basis.dims()[2]);
                (&matrix.group, &matrix.weight, matrix.gradients, ranks)
            }
        };
        let [a, b, c, d] = [sum, &self.power, &self.momentum, &self.good_steps].map(Option::is_some);
        let has = [a, b, c, d, self.tally.is_some(), self.last_power.is_some()];
        Layout { has, weight: weight.to_bits(), gradients, ranks }
    }

    pub fn on(mut self, device: &Device) -> Self {
        if self.device != *device {
            self.device = device.clone();
            self.tensors().into_iter().for_each(|tensor| *tensor = tensor.clone().to_device(device));
        }
        self
    }

    fn tensors(&mut self) -> Vec<&mut Stacked> {
        let mut tensors =
            Vec::from_iter([&mut self.power, &mut self.momentum, &mut self.good_steps].into_iter().flatten());
        tensors.extend(self.tally.iter_mut().flat_map(|Tally { vv, vm, spike }| [vv, vm, spike]));
        tensors.extend(self.last_power.iter_mut().flatten());
        match &mut self.preconditioner {
            Preconditioner::Diagonal { squares, .. } => tensors.extend(squares),
            Preconditioner::Whitened(matrix) => {
                tensors
                    .extend(matrix.left.tensors().into_iter().chain(matrix.right.tensors()).chain(&mut matrix.group));
            }
        }
        tensors
    }
}
