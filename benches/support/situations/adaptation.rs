//! Domain adaptation through a reversed gradient (Ganin and Lempitsky, 2015).

use burn::prelude::*;
use burn::tensor::activation::{log_sigmoid, relu};
use burn_vaflow::compare::Rows;

use super::late::late_mean;
use super::random::Random;
use super::trainer::Trainer;
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::set::{Data, Set};

/// The test error on faded images with a fixed pattern over them, of which the model sees no labels. The reversed
/// gradient has the `weight` for the run's progress.
pub fn train(trainer: Trainer, weight: fn(f64) -> f64, images: &Data, random: &mut Random) -> f64 {
    let (source, pixels) = (&images.train, images.train.x.dims()[1]);
    let pattern = random.normals([1, pixels]).abs() * 0.3;
    let shifted = |x: Tensor<2>| x * 0.6 + pattern.clone();
    let model = [&[pixels, 48, 24][..], &[24, 10], &[24, 24, 1]].map(|units| random.mlp(units, Relu));
    let step = |trainer: &mut Trainer, model: [Mlp; 3]| {
        let rows = [(); 2].map(|()| random.rows(32, source.rows()));
        let [labelled, unlabelled] = rows.each_ref().map(|rows| Rows::Batch(rows));
        let weight = weight(trainer.progress());
        trainer.step(model, |[encoder, head, critic]| {
            let [ours, theirs] =
                [labelled.of(&source.x), shifted(unlabelled.of(&source.x))].map(|x| relu(encoder.forward(x)));
            let judged =
                |features: Tensor<2>| critic.forward(features.clone().detach() * (1.0 + weight) - features * weight);
            let confusion = log_sigmoid(judged(ours.clone())) + log_sigmoid(-judged(theirs));
            source.loss(head.forward(ours), labelled) - confusion.mean() * 0.5
        })
    };
    let test = Set { x: shifted(images.test.x.clone()), ..images.test.clone() };
    late_mean(trainer, model, step, |model| {
        let [encoder, head, _] = model.valid();
        1.0 - test.score(head.forward(relu(encoder.forward(test.x.clone())))).accuracy.expect("these are classes")
    })
}
