//! Whether Burn's generator may be set back for a second evaluation.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use burn::prelude::*;
use serde::{Deserialize, Serialize};

use super::sums::read_lists;

/// When an optimizer reseeds Burn's generator, so that the evaluations of one step see the same dropout masks.
///
/// The generator is global. A thread that draws from it meanwhile, such as a data loader's, would get
/// some numbers twice, and would shift the masks all the same. Without reseeding, [`VaFlow`](crate::VaFlow) probes with
/// Burn's dropout switched off, at one more evaluation for each probe.
///
/// The first step waits up to 50 ms to notice such a thread. One that is noticed late repeats one step's numbers, which
/// [`Never`](Self::Never) rules out. The layers that are switched off are `Dropout`, `GaussianNoise` and `RRelu`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reseeding {
    /// Until another thread is seen to draw during an evaluation.
    #[default]
    UnlessShared,
    /// Whatever other threads do.
    Always,
    /// Never. A model that draws nothing trains just the same.
    Never,
}

/// One optimizer's [`Reseeding`], and what it has seen of other threads. Clones share that.
#[derive(Clone, Debug, Default)]
pub(crate) struct Watch {
    pub policy: Reseeding,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Debug, Default)]
struct Seen {
    has_waited: bool,
    is_shared: bool,
    /// Unread differences between draws that are equal unless another thread has drawn.
    gaps: Vec<Tensor<1>>,
}

impl Watch {
    pub(crate) fn new(policy: Reseeding) -> Self {
        Self { policy, seen: Arc::default() }
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.seen().is_shared
    }

    /// True once, before the first replay, if other threads matter.
    pub(crate) fn wants_to_wait(&self) -> bool {
        self.policy == Reseeding::UnlessShared && !std::mem::replace(&mut self.seen().has_waited, true)
    }

    /// Takes in two draws from the same place of the same sequence. They are compared at the next [`read`](Self::read).
    pub(crate) fn compare(&self, first: Tensor<1>, second: Tensor<1>) {
        self.seen().gaps.push(first - second);
    }

    /// Reads the open comparisons, and `also` with them.
    pub(crate) fn read(&self, also: Option<Tensor<1>>) -> Vec<f64> {
        let mut seen = self.seen();
        let lists = std::iter::once(Vec::from_iter(also)).chain(seen.gaps.drain(..).map(|gap| vec![gap]));
        let mut values = read_lists(lists.collect());
        if values[1..].iter().flatten().any(|&gap| gap != 0.0) && !std::mem::replace(&mut seen.is_shared, true) {
            log::info!(target: "burn_vaflow::draws", "another thread draws from Burn's generator, so it is no longer reseeded");
        }
        values.swap_remove(0)
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
