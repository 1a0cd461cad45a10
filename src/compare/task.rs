//! What every contestant of a race is asked to do.

use burn::prelude::*;

use super::rows::{Batching, Rows};

/// How a model does on held-out data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TestScore {
    /// The loss.
    pub loss: f64,
    /// The share of right answers, from 0 to 1, where there is such a thing.
    pub accuracy: Option<f64>,
}

type Loss<'a, M> = Box<dyn Fn(&M, Rows) -> Tensor<1> + 'a>;
type Test<'a, M> = Box<dyn Fn(&M) -> TestScore + 'a>;

pub(super) struct Task<'a, M> {
    pub loss: Loss<'a, M>,
    pub test: Option<Test<'a, M>>,
    pub evaluations: usize,
    pub batching: Option<Batching>,
    pub weight_decay: f64,
}
