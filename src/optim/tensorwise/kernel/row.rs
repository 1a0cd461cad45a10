//! One tensor's part of a stack's buffers. They stay joined between steps, because joining costs launches.

use std::sync::Arc;

use burn::prelude::*;

use super::interface::Buffers;
use super::tensor::{self, Layout};

#[derive(Clone, Debug)]
pub struct Row {
    pub buffers: Arc<Buffers>,
    pub index: usize,
}

impl Row {
    pub fn all_of(buffers: Buffers) -> impl Iterator<Item = Self> {
        let buffers = Arc::new(buffers);
        (0..buffers.count()).map(move |index| Self { buffers: buffers.clone(), index })
    }

    /// The buffers of `rows`, which have one layout, on `device`. Rows that were together last time cost nothing.
    pub fn joined(mut rows: Vec<Self>, device: &Device) -> Buffers {
        let first = &rows[0].buffers;
        let is_in_place = |(index, row): (usize, &Self)| row.index == index && Arc::ptr_eq(&row.buffers, first);
        if first.count() == rows.len() && first.device() == device && rows.iter().enumerate().all(is_in_place) {
            rows.truncate(1);
            return match Arc::unwrap_or_clone(rows.remove(0).buffers) {
                Buffers::Tensor(buffers) => Buffers::for_device(*buffers),
                on_the_host => on_the_host,
            };
        }
        Buffers::for_device(tensor::Buffers::joined(rows.into_iter().map(|row| row.alone().on(device)).collect()))
    }

    /// Cuts it out of its stack, as tensors.
    pub fn alone(&self) -> tensor::Buffers {
        match &*self.buffers {
            Buffers::Tensor(buffers) => buffers.part(self.index),
            Buffers::Single(buffers) => (&**buffers).into(),
            Buffers::Double(buffers) => (&**buffers).into(),
        }
    }

    /// The same alone, with its sums begun anew.
    pub fn cleared(self) -> Self {
        let mut alone = self.alone();
        alone.clear();
        alone.into()
    }

    /// The host's buffers have none, and join no stack.
    pub fn layout(&self) -> Option<Layout> {
        if let Buffers::Tensor(buffers) = &*self.buffers { Some(buffers.layout()) } else { None }
    }
}

impl From<Buffers> for Row {
    fn from(alone: Buffers) -> Self {
        Self { buffers: Arc::new(alone), index: 0 }
    }
}

/// A loaded state stays in tensors until its first step, which tells its device.
impl From<tensor::Buffers> for Row {
    fn from(alone: tensor::Buffers) -> Self {
        Buffers::Tensor(Box::new(alone)).into()
    }
}
