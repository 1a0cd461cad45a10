//! Lower and upper bounds on parameters.

use std::collections::HashMap;

use burn::module::ParamId;
use burn::prelude::*;

use super::layout::Layout;
use crate::optim::params::Slot;
use crate::optim::precision::Precision;
use crate::optim::sums::read;

/// The bounds as they were given: `[lower, upper]` for each element of a parameter.
#[derive(Clone, Debug, Default)]
pub(super) struct GivenBounds(HashMap<ParamId, Vec<[f64; 2]>>);

impl GivenBounds {
    /// `lower` and `upper` have one value for all `len` elements, or one for each.
    pub(super) fn set(&mut self, id: ParamId, len: usize, lower: &[f64], upper: &[f64]) {
        for (side, count) in [("lower", lower.len()), ("upper", upper.len())] {
            assert!(
                count == 1 || count == len,
                "GlobalVaFlow was given {count} {side} bounds for a parameter of {len} elements; give one, or one for each"
            );
        }
        let pair = |index: usize| {
            let [lower, upper] = [lower, upper].map(|side| side[index % side.len()]);
            assert!(
                lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY,
                "GlobalVaFlow was given the bounds {lower} and {upper} for element {index}, and no number lies between them"
            );
            [lower, upper]
        };
        self.0.insert(id, (0..len).map(pair).collect());
    }

    /// The bounds on the vector of `layout`, if there are any. `slots` are all the module's parameters, frozen or not.
    pub(super) fn on(&self, layout: &Layout, slots: &[Slot]) -> Option<Bounds> {
        for (id, pairs) in &self.0 {
            assert!(
                slots.iter().any(|slot| slot.id == *id && slot.shape.num_elements() == pairs.len()),
                "GlobalVaFlow has bounds for a parameter that is not in this module. A model that is built anew or loaded \
                 has new parameters, so call `with_bounds` on the one that is to be fitted."
            );
        }
        layout.slots.iter().find(|slot| self.0.contains_key(&slot.id))?;
        let pairs = layout.slots.iter().flat_map(|slot| match self.0.get(&slot.id) {
            Some(pairs) => pairs.iter().map(|&pair| rounded_inwards(pair, Precision::of(slot.dtype))).collect(),
            None => vec![[f64::NEG_INFINITY, f64::INFINITY]; slot.shape.num_elements()],
        });
        let (lower, upper): (Vec<f64>, Vec<f64>) = pairs.map(<(f64, f64)>::from).unzip();
        Some(Bounds { lower: layout.vector(&lower), upper: layout.vector(&upper) })
    }
}

/// The nearest `f32` to 0.1 is above it. Bounds with no `f32` between them become the nearest one.
fn rounded_inwards([lower, upper]: [f64; 2], precision: Precision) -> [f64; 2] {
    if precision == Precision::Double {
        return [lower, upper];
    }
    let (low, high) = (lower as f32, upper as f32);
    let least = if f64::from(low) < lower { low.next_up() } else { low };
    let most = if f64::from(high) > upper { high.next_down() } else { high };
    if least <= most { [least, most] } else { [low, low] }.map(f64::from)
}

/// The bounds on the whole vector, which are infinite where there is none.
#[derive(Clone)]
pub(super) struct Bounds {
    lower: Tensor<1>,
    upper: Tensor<1>,
}

impl Bounds {
    pub(super) fn in_units(self, units: &Tensor<1>) -> Self {
        Self { lower: self.lower / units.clone(), upper: self.upper / units.clone() }
    }

    /// The nearest point within the bounds. A NaN stays, to be noticed.
    pub(super) fn project(&self, theta: Tensor<1>) -> Tensor<1> {
        let (is_below, is_above) = (theta.clone().lower(self.lower.clone()), theta.clone().greater(self.upper.clone()));
        theta.mask_where(is_below, self.lower.clone()).mask_where(is_above, self.upper.clone())
    }

    /// The elements of `theta` that lie on a bound, and that `direction` does not lead away from it.
    pub(super) fn block(&self, theta: &Tensor<1>, direction: &Tensor<1>) -> Tensor<1, Bool> {
        let below = theta.clone().lower_equal(self.lower.clone()).bool_and(direction.clone().lower_equal_elem(0.0));
        let above = theta.clone().greater_equal(self.upper.clone()).bool_and(direction.clone().greater_equal_elem(0.0));
        below.bool_or(above)
    }

    /// The α at which θ + αd first meets a bound.
    pub(super) fn reach(&self, theta: &Tensor<1>, direction: &Tensor<1>) -> f64 {
        let ahead = self.lower.clone().mask_where(direction.clone().greater_elem(0.0), self.upper.clone());
        let alphas = (ahead - theta.clone()) / direction.clone();
        read([alphas.mask_fill(direction.clone().equal_elem(0.0), f64::INFINITY).min()])[0]
    }
}
