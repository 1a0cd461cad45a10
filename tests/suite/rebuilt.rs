//! Parameters that get a new id in every step.

use burn::module::Param;
use burn::optim::{AdamConfig, ModuleOptimizer};
use burn::prelude::*;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig};

use crate::common::*;

type Model = Vec<Param<Tensor<2>>>;
type Edit = fn(Tensor<2>) -> Tensor<2>;

const EDITS: [(&str, Edit); 3] = [
    ("a clamp that holds from the start", |w| w.clamp(-2.0, 2.0)),
    ("a clamp that the start breaks", |w| w.clamp(-0.3, 0.3)),
    ("a shrinkage", |w| w * 0.995),
];

fn start(tensors: usize) -> Model {
    (0..tensors).map(|index| Param::from_tensor(wavy([10, 9], 0.9 + index as f64, &device()).detach())).collect()
}

fn loss(weights: &Param<Tensor<2>>) -> Tensor<1> {
    (weights.val() - 0.2).square().mean()
}

fn step(optimizer: &mut ModuleOptimizer, is_plain: bool, model: Model) -> Model {
    let closure = |model: Model| gradient(&model, model.iter().map(loss).reduce(Tensor::add).unwrap());
    if is_plain {
        optimizer.step(1e-2, model.clone(), closure(model).1)
    } else {
        optimizer.step_with(1e-2, model, closure).0
    }
}

/// The worst loss of the first `rebuilt` of `tensors` after 200 steps, after each of which they are rebuilt with `edit`.
fn train(optimizer: &mut ModuleOptimizer, is_plain: bool, [rebuilt, tensors]: [usize; 2], edit: Edit) -> f64 {
    let model = (0..200).fold(start(tensors), |model, _| {
        let mut model = step(optimizer, is_plain, model);
        model[..rebuilt].iter_mut().for_each(|w| *w = Param::from_tensor(edit(w.val()).detach()));
        model
    });
    model[..rebuilt].iter().map(|weights| value(loss(weights))).fold(0.0, f64::max)
}

#[test]
fn a_rebuilt_parameter_trains_as_under_adam_with_one_warning_that_names_the_cure() {
    for (name, edit) in EDITS {
        for counts in [[1, 1], [1, 3], [4, 4]] {
            // Both end by swinging around the minimum, by no more than `lr`.
            assert!(train(&mut AdamConfig::new().init(), true, counts, edit) < 1e-4);
            for subject in TENSORWISE {
                let is_plain = !WITH_CLOSURE.contains(&subject);
                let (loss, warnings) = warnings_of(|| train(&mut subject.config().init(), is_plain, counts, edit));
                let advice = warnings.iter().filter(|warning| warning.contains("Param::map")).count();
                assert!(
                    loss < 1e-4 && (advice, warnings.len()) == (1, 1),
                    "{subject:?}, {name}, {counts:?}: {loss}, {warnings:?}"
                );
            }
        }
    }
}

#[test]
fn under_step_with_a_rebuilt_parameter_leaves_no_growing_state() {
    let mut optimizer = VaFlowConfig::new().init();
    warnings_of(|| train(&mut optimizer, false, [1, 2], EDITS[0].1));
    // The one that stays, and the first three ids of the other.
    assert_eq!(optimizer.reports().len(), 4);
}

#[test]
fn many_tensors_of_one_shape_do_not_pass_for_a_rebuilt_one() {
    let equal = (0..40).map(|_| start(1).remove(0)).collect();
    for model in [start(40), equal] {
        let mut optimizer = VaFlowConfig::new().init();
        let (_, warnings) = warnings_of(|| step(&mut optimizer, true, model));
        assert!(warnings.is_empty() && optimizer.reports().iter().all(|report| report.is_probing), "{warnings:?}");
    }
}

#[test]
fn a_parameter_that_is_no_longer_rebuilt_gets_measured_steps_again() {
    for is_plain in [true, false] {
        let mut optimizer = VaFlowConfig::new().init();
        warnings_of(|| train(&mut optimizer, is_plain, [1, 1], EDITS[0].1));
        // In a plain loop the first call is still Adam's, so an odd number ends on an update.
        let model = (0..401).fold(start(1), |model, _| step(&mut optimizer, is_plain, model));
        assert!(value(loss(&model[0])) < 1e-8, "{is_plain}: {}", value(loss(&model[0])));
    }
}
