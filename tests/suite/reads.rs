//! Reads from the device and records of the optimizer, each of which stalls a GPU.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::module::ParamGroup;
use burn::optim::{ModuleOptimizer, Optimizer, RecordState, StateSink, StateSource};
use burn::prelude::*;
use burn_vaflow::{ModuleOptimizerExt, Reseeding, VaFlowWConfig};

use crate::common::*;

/// Gradient descent that counts how often its state is written to a record.
#[derive(Clone, Default)]
struct Spy(Arc<AtomicUsize>);

impl Optimizer for Spy {
    type State<const D: usize> = Self;

    fn step<const D: usize>(
        &self,
        lr: f64,
        tensor: Tensor<D>,
        grad: Tensor<D>,
        _: Option<Self>,
    ) -> (Tensor<D>, Option<Self>) {
        (tensor - grad * lr, Some(self.clone()))
    }

    fn to_device<const D: usize>(state: Self, _: &Device) -> Self {
        state
    }
}

impl RecordState for Spy {
    fn state_flatten(&self, _: &str, _: &mut StateSink) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    fn state_unflatten(_: &str, _: &mut StateSource, _: &Device) -> Option<Self> {
        None
    }
}

fn beside(spy: &Spy) -> ModuleOptimizer {
    // The other tests' threads draw too, and would end the reseeding that is counted here.
    let config = VaFlowWConfig::new().with_reseeding(Reseeding::Always);
    config.init().with_group(ParamGroup::from_path("output.bias"), spy.clone(), None)
}

#[test]
fn only_a_probing_step_reads_and_no_step_takes_a_record() {
    let spy = Spy::default();
    let mut optimizer = beside(&spy);
    let mut net = Net { hidden: linear(3, 12, &device()), output: linear(12, 10, &device()), ..Net::new(&device()) };
    let mut probes = 0;
    for index in 0..48 {
        let mut calls = 0;
        let reads;
        ((net, _), reads) = reads_of(|| {
            optimizer.step_with(1e-3, net, |net| {
                calls += 1;
                gradient(&net, net.loss(&batch(8, index)))
            })
        });
        // The seed, and the sums of the whole model.
        assert_eq!(reads, if calls == 2 { 2 } else { 0 }, "step {index}");
        probes += calls - 1;
    }
    assert_eq!((probes, spy.0.load(Ordering::Relaxed)), (15, 0));
    optimizer.to_record();
    assert_eq!(spy.0.load(Ordering::Relaxed), 1);
}

#[test]
#[cfg(feature = "train")]
fn in_a_learner_only_a_probing_step_reads_and_no_step_takes_a_record() {
    use burn_vaflow::train::LaunchProbed;

    let (spy, folder) = (Spy::default(), tempfile::tempdir().unwrap());
    let training = learner::training(folder.path(), 48, 4).num_epochs(4);
    let (result, reads) = reads_of(|| training.launch_probed(Net::new(&device()), beside(&spy), 1e-3));
    assert!(result.error.is_none());
    assert_eq!((reads, spy.0.load(Ordering::Relaxed)), (2 * 15, 0));
}
