//! A side channel between a driver, such as `step_with`, and the tensors' optimizers.
//!
//! `ModuleOptimizer` passes an optimizer nothing but a rate, a tensor and a gradient, and hides its
//! state. So a driver leaves a message in a thread-local for the length of one call. Nothing outlives
//! that call, and replicas on other threads never meet.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use burn::module::ParamId;
use burn::optim::LearningRate;
use burn::prelude::*;

use super::shared::Shared;
use crate::optim::scoped::scoped;
use crate::optim::tensorwise::rule::pool::Pool;
use crate::optim::tensorwise::rule::terms::Figures;
use crate::optim::tensorwise::state::Plan;

/// What a call of `ModuleOptimizer::step` is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Say what the next step should do, and do nothing.
    Ask,
    /// Take the first gradient, and give the point for the second.
    Open(Plan),
    /// Take the second gradient, and hand over the sums to be read.
    Measure,
    /// Take the first gradient again, and move. A hook of the user's may have edited it.
    Update { may_be_edited: bool },
}

/// A tensor's answer to [`Stage::Ask`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wish {
    /// Its rate is 0.
    Idle,
    /// It has no state yet.
    Fresh,
    Plan(Plan),
}

#[derive(Debug)]
pub struct Message {
    pub stage: Stage,
    /// The parameter that is being stepped, during [`Stage::Ask`].
    pub current: Option<ParamId>,
    pub wishes: HashMap<ParamId, Wish>,
    /// The largest rate so far, over all tensors. They raise it during [`Stage::Ask`], and take it later.
    pub largest_lr: LearningRate,
    /// That of the group which has the say, likewise.
    pub shared: Option<Arc<Shared>>,
    /// Over all tensors whose rate is above 0, likewise.
    pub pool: Pool,
    pub sums: Vec<Vec<Tensor<1>>>,
    /// The values of the `sums` of the call before.
    pub values: Vec<Vec<f64>>,
    /// Those of each tensor that was updated.
    pub figures: Vec<Figures>,
    /// The most that one of them wants from the next step.
    pub next: Option<Plan>,
}

impl Message {
    pub fn new(stage: Stage) -> Self {
        Self {
            stage,
            current: None,
            wishes: HashMap::new(),
            largest_lr: 0.0,
            shared: None,
            pool: Pool::default(),
            sums: Vec::new(),
            values: Vec::new(),
            figures: Vec::new(),
            next: None,
        }
    }

    /// Takes in the current tensor's answer to [`Stage::Ask`].
    pub fn answer(&mut self, wish: Wish, largest_lr: LearningRate, shared: &Arc<Shared>) {
        self.wishes.extend(self.current.map(|id| (id, wish)));
        self.largest_lr = self.largest_lr.max(largest_lr);
        if self.shared.as_ref().is_none_or(|other| shared.rank() > other.rank()) {
            self.shared = Some(shared.clone());
        }
    }
}

thread_local! {
    static MESSAGE: RefCell<Option<Message>> = const { RefCell::new(None) };
}

/// Runs `call`, which steps an optimizer, and returns `message` with what the tensors have added.
pub fn send<T>(message: Message, call: impl FnOnce() -> T) -> (T, Message) {
    scoped(&MESSAGE, message, call)
}

/// Looks at the driver's message. A plain loop has none.
pub fn with<T>(look: impl FnOnce(&mut Message) -> T) -> Option<T> {
    MESSAGE.with_borrow_mut(|message| message.as_mut().map(look))
}

/// Gives `sums` to the driver to be read, and returns their place.
pub fn hand_over(sums: Vec<Tensor<1>>) -> usize {
    let place = with(|message| {
        message.sums.push(sums);
        message.sums.len() - 1
    });
    place.unwrap_or_default()
}

/// The values of the sums that were handed over at `place`.
pub fn values(place: usize) -> Option<Vec<f64>> {
    with(|message| message.values.get(place).cloned()).flatten()
}
