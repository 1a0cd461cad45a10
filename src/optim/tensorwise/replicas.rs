//! Giving the replicas of DDP one α.
//!
//! Their gradients are equal, but two devices may round a sum differently, and a decision can hang on the last bit.
//! The replicas are threads with clones of one optimizer. So all take the sums of the first to read them, and none waits.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};

use burn::module::ParamId;

/// The last sums of each parameter. The exchange of gradients keeps every replica within one probe of the first.
#[derive(Debug, Default)]
pub struct Replicas(Mutex<HashMap<ParamId, Post>>);

#[derive(Debug)]
struct Post {
    thread: ThreadId,
    step: u64,
    sums: Vec<f64>,
}

impl Replicas {
    /// The sums that all replicas go by for the parameter `id` in this `step`.
    pub fn agree(&self, id: ParamId, step: u64, own: Vec<f64>) -> Vec<f64> {
        // Good sums must not hide this replica's bad gradient.
        if !own.iter().all(|sum| sum.is_finite()) {
            return own;
        }
        let (mut posts, thread) = (self.0.lock().unwrap_or_else(PoisonError::into_inner), thread::current().id());
        match posts.get(&id) {
            Some(post) if post.step == step && post.thread != thread => post.sums.clone(),
            _ => {
                posts.insert(id, Post { thread, step, sums: own.clone() });
                own
            }
        }
    }
}
