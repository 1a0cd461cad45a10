//! The half precisions of Burn's text examples.

use burn::prelude::*;
use burn::tensor::DType;

use crate::common::*;
use crate::{loss, net, turn};

/// Those that the driver has.
fn dtypes() -> Vec<DType> {
    let (supported, lacking): (Vec<_>, Vec<_>) =
        [DType::F16, DType::Flex32].into_iter().partition(|&dtype| device().supports_dtype(dtype));
    println!("the driver has {supported:?}, and lacks {lacking:?}");
    assert!(!supported.is_empty());
    supported
}

#[test]
fn both_loops_train_and_keep_the_type() {
    let _turn = turn();
    for (subject, dtype) in dtypes().into_iter().flat_map(|dtype| [(Subject::Closure, dtype), (Subject::Plain, dtype)])
    {
        let (start, case) = (cast(net(&device()), dtype), (subject, dtype));
        let goal = 0.05 * value(loss(&net(&device())));
        let (trained, warnings) = warnings_of(|| subject.trainer().reach(goal, 40, start, loss, case));
        assert!(warnings.is_empty() && trained.output.weight.dtype() == dtype, "{case:?}: {warnings:?}");
    }
}

#[test]
fn short_steps_add_up_and_an_overflow_is_skipped() {
    let _turn = turn();
    for dtype in dtypes() {
        let mut trainer = Trainer::Closure(Subject::Closure.config().with_max_alpha(1e-4).init());
        let line = |model: &Pair| (model.a.val() + model.b.val()).sum();
        let model = trainer.run(40, cast(Pair::at([1.0; 4], DType::F32), dtype), line);
        assert_close(&cast(model.clone(), DType::F32).theta(), &[0.9966; 4], 5e-4);
        let infinity = Tensor::<1>::from_data([f32::INFINITY], &device()).cast(dtype);
        assert_eq!(trainer.run(1, model.clone(), |model| line(model) * infinity.clone()).theta(), model.theta());
    }
}
