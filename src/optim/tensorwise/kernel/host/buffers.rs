//! What the default rule keeps for one tensor. The fields are those of `tensor/buffers.rs`, with 0 for an empty sum.

use burn::prelude::*;

use super::elements::{Elements, Real, Shared};
use super::whitened::Whitened;
use crate::optim::tensorwise::kernel::form::Form;
use crate::optim::tensorwise::terms::Tally;

/// Its numbers have the type of its tensors, in which a checkpoint stores them.
#[derive(Clone, Debug)]
pub struct Buffers<T> {
    pub form: Form,
    pub device: Device,
    pub(super) preconditioner: Preconditioner<T>,
    pub(super) power: T,
    pub(super) power_weight: f64,
    pub(super) momentum: Shared<T>,
    pub(super) good_steps: T,
    pub(super) tally: Option<Tally<T>>,
    pub(super) last_power: Option<[T; 2]>,
}

#[derive(Clone, Debug)]
pub enum Preconditioner<T> {
    Diagonal { squares: Shared<T>, weight: f64 },
    Whitened(Whitened<T>),
}

impl<T: Real> Buffers<T> {
    pub fn unread(&self) -> Option<[Tensor<1>; 2]> {
        let spike = self.tally.map(|tally| tally.spike).or((self.good_steps > T::zero()).then(T::zero))?;
        Some([self.good_steps, spike].map(|sum| Elements::new(vec![sum]).into_flat(&self.device)))
    }

    pub fn clear(&mut self) {
        (self.good_steps, self.tally) = (T::zero(), None);
    }
}
