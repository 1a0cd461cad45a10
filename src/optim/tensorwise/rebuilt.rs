//! Noticing a parameter that gets a new id in every step, as from `Param::from_tensor(w.clamp(..))`.
//!
//! Burn keeps state by id, so such a parameter would start its first step for ever.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::module::ParamId;
use burn::prelude::*;

use super::constants::{NEAR_PROBES, NEAR_SHARE, REBUILDS};
use crate::optim::params::Slot;
use crate::optim::sums::{read, squared_norm};

#[derive(Debug, Default)]
pub struct Rebuilt(Mutex<Seen>);

#[derive(Debug, Default)]
struct Seen {
    /// For each path and shape whose parameter had no state last time: its id, and how often in a row that has changed.
    places: HashMap<(String, Shape), (ParamId, u32)>,
    search: Search,
}

/// A plain loop shows neither ids nor where a call begins, so the tensors without state are searched for a period, by
/// Brent's method: each is compared with one earlier tensor, which is replaced at ever longer intervals.
#[derive(Debug, Default)]
struct Search {
    earlier: Option<FirstCall>,
    since: u64,
    interval: u64,
    matches: u32,
}

/// The first call that a plain loop makes for a tensor.
#[derive(Debug)]
pub struct FirstCall {
    pub theta: Tensor<1>,
    pub gradient: Tensor<1>,
    /// Where its probe went.
    pub point: Tensor<1>,
}

impl Rebuilt {
    /// Takes in a parameter of a whole step, which `is_new` if it has a gradient and no state. It tells whether it is rebuilt.
    pub fn note(&self, slot: &Slot, is_new: bool) -> bool {
        let places = &mut self.seen().places;
        if !is_new && places.is_empty() {
            return false;
        }
        let place = (slot.name.clone(), slot.shape.clone());
        let changes = places.remove(&place).filter(|(id, _)| *id != slot.id).map_or(0, |(_, changes)| changes + 1);
        if is_new {
            places.insert(place, (slot.id, changes));
        }
        is_new && changes >= REBUILDS
    }

    /// Whether a plain loop rebuilds its tensors without state.
    pub fn is_found(&self) -> bool {
        self.seen().search.matches >= REBUILDS
    }

    pub fn note_first_call(&self, call: FirstCall) {
        let search = &mut self.seen().search;
        let is_match = search.earlier.as_ref().is_some_and(|earlier| call.continues(earlier));
        search.since += 1;
        if is_match {
            (search.earlier, search.since, search.matches) = (Some(call), 0, search.matches + 1);
        } else if search.since >= search.interval {
            *search = Search { earlier: Some(call), since: 0, interval: 2 * search.interval + 1, matches: 0 };
        }
    }

    /// A new tensor has come back with its state, so new ones need not be rebuilt ones.
    pub fn note_second_call(&self) {
        self.seen().search = Search::default();
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl FirstCall {
    /// Whether this is the tensor of the call `earlier` again. Tensors of one shape in a model are equal or far apart.
    fn continues(&self, earlier: &Self) -> bool {
        let kind = |call: &Self| (call.theta.dims(), call.theta.dtype(), call.theta.device());
        if kind(self) != kind(earlier) {
            return false;
        }
        let distance = |x: &Tensor<1>, y: &Tensor<1>| squared_norm(&(x.clone() - y.clone()));
        let [moved, probe, theta, change, gradient] = read([
            distance(&self.theta, &earlier.theta),
            distance(&earlier.point, &earlier.theta),
            squared_norm(&earlier.theta),
            distance(&self.gradient, &earlier.gradient),
            squared_norm(&earlier.gradient),
        ])
        .map(f64::sqrt);
        moved > 0.0 && (moved <= NEAR_PROBES * probe || (moved <= NEAR_SHARE * theta && change < NEAR_SHARE * gradient))
    }
}
