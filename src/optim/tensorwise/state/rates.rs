//! How the tensors of a plain loop learn each other's largest rate.
//!
//! There each tensor is stepped alone, and all that they share is the optimizer, with all its clones.
//! So a tensor heeds only what was posted on its thread since its own last call. That takes in the
//! rest of its model, and leaves out earlier runs.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use burn::optim::LearningRate;

/// The number of a tensor's last call. It is not stored, and of the clones of a state only the first to go on gets it.
#[derive(Clone, Debug, Default)]
pub struct LastCall(Arc<Mutex<Option<u64>>>);

impl LastCall {
    fn replace(&mut self, call: u64) -> Option<u64> {
        std::mem::replace(self, Self(Arc::new(Mutex::new(Some(call))))).0.lock().ok()?.take()
    }
}

#[derive(Debug, Default)]
pub struct Rates(Mutex<Posts>);

#[derive(Debug, Default)]
struct Posts {
    calls: u64,
    /// The rates that no later one has reached, each with its call.
    by_thread: HashMap<ThreadId, Vec<(u64, LearningRate)>>,
}

impl Rates {
    /// Gives the largest of `own` and the rates posted since `last_call`, and posts it.
    pub fn exchange(&self, own: LearningRate, last_call: &mut LastCall) -> LearningRate {
        let mut posts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        posts.calls += 1;
        let Posts { calls, by_thread } = &mut *posts;
        let rates = by_thread.entry(thread::current().id()).or_default();
        let since = last_call.replace(*calls).and_then(|last| rates.iter().find(|(call, _)| *call > last));
        let largest = since.map_or(own, |&(_, rate)| own.max(rate));
        rates.retain(|&(_, rate)| rate > largest);
        rates.push((*calls, largest));
        largest
    }
}
