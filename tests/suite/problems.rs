//! The test functions and the digits.

use burn::data::dataset::Dataset;
use burn::prelude::*;
use burn::tensor::FloatDType;
use burn_vaflow::compare::{Contestant, Race};
use burn_vaflow::problems::{Classifier, Polynomial, Split};
use burn_vaflow::{GlobalVaFlowConfig, VaFlowConfig};

use crate::common::*;

#[test]
fn each_polynomial_has_its_known_values() {
    let cases = [
        (Polynomial::Ellipse, 16.0 / 36.0 + 2.25 / 4.0),
        (Polynomial::Beale, 9.5 * 9.5 + 34.25 * 34.25 + 106.625 * 106.625),
        (Polynomial::Rosenbrock(2), 24.2),
        (Polynomial::Rosenbrock(5), 2.0 * 24.2 + 2.0 * 484.0),
        (Polynomial::Quartic, 10.0),
        (Polynomial::Himmelblau, 170.0),
        (Polynomial::Powell, 215.0),
    ];
    for (function, at_start) in cases {
        for (dtype, tolerance) in [(FloatDType::F32, 1e-6), (FloatDType::F64, 1e-14)] {
            let loss = function.init(dtype, &device()).loss();
            assert_eq!(loss.dtype(), dtype.into());
            assert_close(&values(loss), &[at_start], tolerance);
            assert_eq!(value(function.init_at(&function.minimum(), dtype, &device()).loss()), 0.0);
        }
    }
}

#[test]
#[should_panic(expected = "Rosenbrock(1) needs at least 2 dimensions")]
fn rosenbrock_needs_two_dimensions() {
    Polynomial::Rosenbrock(1).init(FloatDType::F32, &device());
}

#[test]
fn every_fifth_digit_is_held_out_and_pixels_are_divided_by_sixteen() {
    let Split { train, test, features, .. } = Split::digits();
    assert_eq!((train.len(), test.len(), features), (1437, 360, 64));
    assert_eq!(test.get(0).unwrap().features[..5], [0.0, 0.0, 5.0 / 16.0, 13.0 / 16.0, 9.0 / 16.0]);
    assert_eq!(train.iter().take(5).map(|sample| sample.unwrap().class).collect::<Vec<_>>(), [1, 2, 3, 4, 6]);
    assert_eq!(test.get(1).unwrap().class, 5);
    assert!(test.get(360).is_err());
}

#[test]
fn the_classifier_has_the_papers_size_and_depends_on_its_seed_alone() {
    let network = |seed| Classifier::new([64, 30, 10], seed, &device());
    let batch = Split::digits().test.batch(&device());
    assert_eq!(network(0).num_params(), 2260);
    assert_eq!(value(network(0).loss(&batch)), value(network(0).loss(&batch)));
    assert_ne!(value(network(0).loss(&batch)), value(network(1).loss(&batch)));
}

fn digits_loss(contestant: Contestant, evaluations: usize) -> f64 {
    let batch = Split::digits().train.batch(&device());
    let race = Race::new(|seed| Classifier::new([64, 30, 10], seed, &device()), |model, _| model.loss(&batch));
    race.with_contestants([contestant]).with_evaluations(evaluations).with_points(1).run().unwrap().runs()[0]
        .last()
        .train_loss
}

#[test]
fn on_the_digits_the_default_beats_the_best_adam_a_hundredfold() {
    // The digits example shows that 0.1 is Adam's best rate.
    let ours = digits_loss(Contestant::two_calls("vaflow", VaFlowConfig::new().init(), 1e-3), 300);
    assert!(ours <= digits_loss(Contestant::adam(0.1), 300) / 100.0, "{ours}");
}

#[test]
fn the_whole_model_optimizer_fits_the_digits_within_a_hundred_evaluations() {
    assert!(digits_loss(Contestant::global("global", GlobalVaFlowConfig::new(), 1.0), 100) < 1e-6);
}
