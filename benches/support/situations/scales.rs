//! Parameters whose sizes and rates differ much.

use burn::lr_scheduler::module_lr_scheduler::ModuleLrScheduler;
use burn::module::{Param, ParamGroup, ParamId};
use burn::optim::LearningRate;
use burn::prelude::*;
use burn::tensor::activation::sigmoid;
use burn_vaflow::compare::Rows;

use super::late::late_mean;
use super::random::Random;
use super::supervised::classifier;
use super::trainer::{Trainer, gradient_of};
use crate::support::networks::Activation::Tanh;
use crate::support::networks::{Mlp, Network};
use crate::support::set::{Data, Set, matrix};

type Matrix = Param<Tensor<2>>;

fn filled(dims: [usize; 2], value: f32, device: &Device) -> Matrix {
    Param::from_tensor(Tensor::full(dims, value, device))
}

/// A step with a rate of its own for each of `groups`.
pub fn step_groups<M: Module>(
    trainer: &mut Trainer,
    groups: &[(ParamId, LearningRate)],
    model: M,
    loss: impl Fn(&M) -> Tensor<1>,
) -> M {
    let mut rates = groups.iter().fold(ModuleLrScheduler::new(trainer.lr()), |rates, &(id, lr)| {
        rates.with_group(ParamGroup::from_ids(vec![id]), lr)
    });
    trainer.step_by(rates.step(), model, gradient_of(loss))
}

/// The test loss of a classifier whose logits are combined with one learnt scalar, which starts at `start`.
pub fn with_scalar(
    trainer: Trainer,
    (start, own_rate): (f32, Option<LearningRate>),
    combine: fn(Tensor<2>, Tensor<2>) -> Tensor<2>,
    images: &Data,
    random: &mut Random,
) -> f64 {
    let model = (classifier(images, random), filled([1, 1], start, &random.device));
    let groups = Vec::from_iter(own_rate.map(|lr| (model.1.id, lr)));
    let loss = |(network, scalar): &(Mlp, Matrix), set: &Set, rows: Rows| {
        set.loss(combine(network.forward(rows.of(&set.x)), scalar.val()), rows)
    };
    let step = |trainer: &mut Trainer, model: (Mlp, Matrix)| {
        let rows = random.rows(32, images.train.rows());
        step_groups(trainer, &groups, model, |model| loss(model, &images.train, Rows::Batch(&rows)))
    };
    late_mean(trainer, model, step, |model| loss(&model.valid(), &images.test, Rows::All).into_scalar())
}

/// Flat Gaussians, one in each column.
#[derive(Module, Debug)]
struct Splats {
    centres: Matrix,
    log_widths: Matrix,
    angles: Matrix,
    opacities: Matrix,
    colours: Matrix,
}

impl Splats {
    fn new(count: usize, random: &mut Random) -> Self {
        let mut draw = |rows: usize, spread: f32, mean: f32| {
            Param::from_tensor((random.normals([rows, count]) * spread + mean).detach())
        };
        Self {
            centres: draw(2, 0.5, 0.0),
            log_widths: draw(2, 0.3, -1.6),
            angles: draw(1, 1.0, 0.0),
            opacities: draw(1, 0.5, -1.0),
            colours: draw(3, 0.3, 0.5),
        }
    }

    fn colours_at(&self, points: Tensor<2>) -> Tensor<2> {
        let [x, y] = [0, 1].map(|axis| points.clone().narrow(1, axis, 1) - self.centres.val().narrow(0, axis, 1));
        let (cos, sin) = (self.angles.val().cos(), self.angles.val().sin());
        let [along, across] = [0, 1].map(|axis| (-self.log_widths.val().narrow(0, axis, 1)).exp());
        let distances = ((x.clone() * cos.clone() + y.clone() * sin.clone()) * along).square()
            + ((y * cos - x * sin) * across).square();
        let weights = (distances * -0.5).clamp_min(-30.0).exp() * sigmoid(self.opacities.val());
        weights.matmul(self.colours.val().transpose())
    }
}

/// The error of 24 splats that paint 12 others, with the five usual rates. The trainer's is that of the angles.
pub fn splats(trainer: Trainer, random: &mut Random) -> f64 {
    let (scene, model, test) =
        (Splats::new(12, random).valid(), Splats::new(24, random), random.normals([1000, 2]) * 0.6);
    let groups = [
        (model.centres.id, 1.6e-4),
        (model.log_widths.id, 5e-3),
        (model.opacities.id, 5e-2),
        (model.colours.id, 2.5e-3),
    ];
    let error = |model: &Splats, points: &Tensor<2>| {
        (model.colours_at(points.clone()) - scene.colours_at(points.clone())).abs().mean()
    };
    let step = |trainer: &mut Trainer, model: Splats| {
        let points = random.normals([64, 2]) * 0.6;
        step_groups(trainer, &groups, model, |model| error(model, &points))
    };
    late_mean(trainer, model, step, |model| error(&model.valid(), &test).into_scalar())
}

/// The error of a field that is learnt together with the angles of its eight views. They start at 0, and the field
/// nearly flat, so their first gradient is nearly 0.
pub fn angles(trainer: Trainer, random: &mut Random) -> f64 {
    const VIEWS: usize = 8;
    let mut field = random.mlp(&[2, 24, 1], Tanh);
    field.layers[1].weight = super::edits::edited(field.layers[1].weight.clone(), |weights| weights * 1e-7);
    let (truth, model) = (random.normals([1, VIEWS]) * 0.2, (field, filled([1, VIEWS], 0.0, &random.device)));
    let turned = |[x, y]: &[Tensor<2>; 2], angles: Tensor<2>| {
        let (cos, sin) = (angles.clone().cos(), angles.sin());
        [x.clone() * cos.clone() - y.clone() * sin.clone(), x.clone() * sin + y.clone() * cos]
            .map(|axis| axis.reshape([-1, 1]))
    };
    let error = |(field, angles): &(Mlp, Matrix), points: &[Tensor<2>; 2]| {
        let [x, y] = turned(points, truth.clone());
        (field.forward(Tensor::cat(turned(points, angles.val()).into(), 1)) - x - y.sin()).square().mean()
    };
    let test = [(); 2].map(|()| random.normals([100, VIEWS]));
    let step = |trainer: &mut Trainer, model: (Mlp, Matrix)| {
        let points = [(); 2].map(|()| random.normals([4, VIEWS]));
        trainer.step(model, |model| error(model, &points))
    };
    late_mean(trainer, model, step, |model| error(model, &test).into_scalar())
}

/// The error of A·exp(−kt) on a full batch with a noise of 1, for one vector that holds A = 1,000 and k.
pub fn decay_curve(trainer: Trainer, random: &mut Random) -> f64 {
    let times = matrix((0..50u8).map(|at| f32::from(at) * 0.4).collect(), 1, &random.device);
    let curve = |both: Tensor<2>| both.clone().narrow(1, 0, 1) * (-both.narrow(1, 1, 1) * times.clone()).exp();
    let measured = curve(matrix(vec![1002.0, 0.3], 2, &random.device)) + random.normals([50, 1]);
    let loss = |both: &Matrix| (curve(both.val()) - measured.clone()).square().mean();
    let start = Param::from_tensor(matrix(vec![1000.0, 0.6 + random.uniform(0.2)], 2, &random.device));
    late_mean(trainer, start, |trainer, both| trainer.step(both, loss), |both| loss(both).into_scalar())
}

/// The error of the mean of a network that also learns the log-variance of its noise, which differs a hundredfold.
pub fn learnt_variance(trainer: Trainer, random: &mut Random) -> f64 {
    let (model, test) = (random.mlp(&[1, 32, 32, 2], Tanh), random.normals([500, 1]));
    let truth = |x: &Tensor<2>| (x.clone() * 2.0).sin();
    let step = |trainer: &mut Trainer, model: Mlp| {
        let x = random.normals([32, 1]);
        let y = truth(&x) + random.normals([32, 1]) * (x.clone() - 2.0).exp();
        trainer.step(model, |model| {
            let [mean, log_variance] = [0, 1].map(|at| model.forward(x.clone()).narrow(1, at, 1));
            ((mean - y.clone()).square() * (-log_variance.clone()).exp() + log_variance).mean()
        })
    };
    let error = |model: &Mlp| (model.forward(test.clone()).narrow(1, 0, 1) - truth(&test)).abs().mean().into_scalar();
    late_mean(trainer, model, step, error)
}
