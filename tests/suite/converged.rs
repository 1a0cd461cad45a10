//! Training on after the loss has all but rounded to 0.

use burn_vaflow::problems::{Classifier, SampleBatch, Split};

use crate::common::*;

#[test]
fn a_classifier_that_fits_its_data_comes_to_rest() {
    let split = Split::digits();
    let (train, test) = (split.train.batch(&device()), split.test.batch(&device()));
    let train = SampleBatch { features: train.features.narrow(0, 0, 100), classes: train.classes.narrow(0, 0, 100) };
    for (seed, scale) in [(0, 1.0), (1, 1e-6)] {
        let loss = |model: &Classifier| model.loss(&train) * scale;
        let mut trainer = Subject::Closure.trainer();
        let mut model = trainer.reach(1e-6 * scale, 400, Classifier::new([64, 16, 10], seed, &device()), loss, scale);
        let fitted = value(model.loss(&test));
        // By now only the state knows how large the gradient once was.
        let folder = tempfile::tempdir().unwrap();
        trainer.record().save(folder.path().join("state.bpk")).unwrap();
        let mut trainer = Subject::Closure.trainer().load(&folder.path().join("state.bpk"), &model).unwrap();
        for _ in 0..60 {
            model = trainer.run(10, model, loss);
            assert!(value(model.loss(&train)) < 1e-5, "{scale}: {}", value(model.loss(&train)));
        }
        assert!(value(model.loss(&test)) < 1.1 * fitted, "{scale}: {} from {fitted}", value(model.loss(&test)));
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
