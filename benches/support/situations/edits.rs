//! Loops that mask the gradients or edit the weights.

use burn::module::Param;
use burn::optim::GradientsParams;
use burn::prelude::*;

use super::late::late_mean;
use super::random::Random;
use super::supervised::{batch_loss, classifier, fit, loss};
use super::trainer::Trainer;
use crate::support::networks::Mlp;
use crate::support::set::{Data, matrix};

type Matrix = Param<Tensor<2>>;

pub fn edited(weights: Matrix, edit: impl FnOnce(Tensor<2>) -> Tensor<2>) -> Matrix {
    weights.map(|weights| edit(weights).detach().require_grad())
}

/// How far the diagonal of a 9 × 9 weight moves, which the loss leaves out.
pub fn unused_diagonal(mut trainer: Trainer, random: &mut Random) -> f64 {
    let (start, diagonal) = (random.normals([9, 9]) * 0.3, Tensor::<2>::eye(9, &random.device));
    let (mixing, mut weights) = (random.normals([9, 9]), Param::from_tensor(start.clone().detach()));
    while !trainer.is_done() {
        let x = random.normals([16, 9]).matmul(mixing.clone());
        weights = trainer.step(weights, |weights: &Matrix| {
            (x.clone().matmul(weights.val() * (-diagonal.clone() + 1.0)) - x.clone()).square().mean()
        });
    }
    ((weights.val() - start) * diagonal).abs().max().into_scalar()
}

/// The test loss of a classifier whose smallest weights are set to 0 after a third of the run, four in five. From then on
/// their gradients are masked, and only the test masks the weights again.
pub fn pruned(mut trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let model = fit(&mut trainer, classifier(images, random), &images.train, 32, 1.0 / 3.0, random);
    let masks = Vec::from_iter(model.layers.iter().map(|layer| {
        let sizes = layer.weight.val().inner().abs();
        let sorted = sizes.clone().flatten::<1>(0, 1).sort(0);
        let least: f32 = sorted.clone().narrow(0, sorted.dims()[0] * 4 / 5, 1).into_scalar();
        sizes.greater_equal_scalar(least).float()
    }));
    let sparse = |mut model: Mlp| {
        for (layer, mask) in model.layers.iter_mut().zip(&masks) {
            layer.weight = edited(layer.weight.clone(), |weights| weights * Tensor::from_inner(mask.clone()));
        }
        model
    };
    let step = |trainer: &mut Trainer, model: Mlp| {
        let loss = batch_loss(&images.train, 32, random);
        trainer.step_by(trainer.lr(), model, |model| {
            let mut grads = GradientsParams::from_grads(loss(model).backward(), model);
            for (layer, mask) in model.layers.iter().zip(&masks) {
                let gradient = grads.remove::<2>(layer.weight.id).expect("each layer has a gradient");
                grads.register(layer.weight.id, gradient * mask.clone());
            }
            grads
        })
    };
    late_mean(trainer, sparse(model), step, |model| loss(&sparse(model.clone()), &images.test))
}

/// The loss of a 24 × 24 image that is held within [0, 1], and whose blur should match that of one which is not.
pub fn clamped_image(trainer: Trainer, random: &mut Random) -> f64 {
    const SIDE: usize = 24;
    let weights = (0..SIDE * SIDE).map(|at| 0.4 * (-0.5 * (at / SIDE).abs_diff(at % SIDE).pow(2) as f32).exp());
    let kernel = matrix(weights.collect(), SIDE, &random.device);
    let blur = |image: Tensor<2>| kernel.clone().matmul(image).matmul(kernel.clone());
    let target = blur(random.normals([SIDE, SIDE]) + 0.5);
    let loss = |image: &Matrix| (blur(image.val()) - target.clone()).square().mean();
    let step = |trainer: &mut Trainer, image: Matrix| edited(trainer.step(image, loss), |image| image.clamp(0.0, 1.0));
    let grey = Param::from_tensor(Tensor::full([SIDE, SIDE], 0.5, &random.device));
    late_mean(trainer, grey, step, |image| loss(image).into_scalar())
}

/// The error of a non-negative factorisation of 100 images, of rank 12.
pub fn non_negative(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let x = images.train.clone().take(0..100).packed().x;
    let factors =
        [[100, 12], [12, x.dims()[1]]].map(|dims| Param::from_tensor((random.normals(dims).abs() * 0.2).detach()));
    let loss = |[left, right]: &[Matrix; 2]| (left.val().matmul(right.val()) - x.clone()).square().mean();
    let step = |trainer: &mut Trainer, factors: [Matrix; 2]| {
        trainer.step(factors, loss).map(|factor| edited(factor, |factor| factor.clamp_min(0.0)))
    };
    late_mean(trainer, factors, step, |factors| loss(factors).into_scalar())
}

/// The test loss of a classifier with `edit` applied to each matrix after each step.
pub fn constrained(trainer: Trainer, edit: fn(Tensor<2>) -> Tensor<2>, images: &Data, random: &mut Random) -> f64 {
    let model = classifier(images, random);
    let step = |trainer: &mut Trainer, model: Mlp| {
        let mut model = trainer.step(model, batch_loss(&images.train, 32, random));
        model.layers.iter_mut().for_each(|layer| layer.weight = edited(layer.weight.clone(), edit));
        model
    };
    late_mean(trainer, model, step, |model| loss(model, &images.test))
}

/// Each column, scaled to a norm of 1.
pub fn unit_columns(weights: Tensor<2>) -> Tensor<2> {
    weights.clone() / weights.square().sum_dim(0).sqrt()
}
