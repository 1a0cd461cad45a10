//! Training on after the loss has all but rounded to 0.

use burn_vaflow::problems::{Classifier, SampleBatch, Split};

use crate::common::*;

#[test]
fn a_classifier_that_fits_its_data_comes_to_rest() {
    let split = Split::digits();
    let (train, test) = (split.train.batch(&device()), split.test.batch(&device()));
    let train = SampleBatch { features: train.features.narrow(0, 0, 100), classes: train.classes.narrow(0, 0, 100) };
    for scale in [1.0, 1e-6] {
        let loss = |model: &Classifier| model.loss(&train) * scale;
        let [worst, growth] = medians(5, |seed| {
            let (mut trainer, start) =
                (Subject::Closure.trainer(), nudged(Classifier::new([64, 16, 10], seed, &device())));
            let mut model = trainer.reach(1e-7 * scale, 400, start, loss, scale);
            let fitted = value(model.loss(&test));
            // By now only the state knows how large the gradient once was.
            let folder = tempfile::tempdir().unwrap();
            trainer.record().save(folder.path().join("state.bpk")).unwrap();
            let mut trainer = Subject::Closure.trainer().load(&folder.path().join("state.bpk"), &model).unwrap();
            let losses = (0..60).map(|_| {
                model = trainer.run(10, model.clone(), loss);
                value(model.loss(&train))
            });
            [losses.fold(0.0, f64::max), value(model.loss(&test)) / fitted]
        });
        assert!(worst < 1e-5 && growth < 1.1, "{scale}: a training loss of {worst}, and {growth} times the test loss");
    }
}

#[test]
fn training_goes_on_after_a_spell_of_tiny_or_huge_gradients() {
    for scale in [1e-12, 1e9] {
        let mut trainer = Subject::Closure.trainer();
        let model = trainer.run(5, Pair::new(), Pair::bowl);
        let model = trainer.run(300, model, |model| model.bowl() * scale);
        let shifted = |model: &Pair| (model.a.val() - 3.0).square().sum() + (model.b.val() + 1.0).square().sum();
        trainer.reach(1e-6, 600, model, shifted, scale);
    }
}
