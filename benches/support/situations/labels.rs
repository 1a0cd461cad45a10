//! Data whose order or labels mislead.

use burn::module::Param;
use burn::prelude::*;
use burn::tensor::activation::log_sigmoid;
use burn_vaflow::compare::Rows;
use rand::RngExt;

use super::late::late_mean;
use super::random::Random;
use super::supervised::{batch_loss, classifier, error_rate, loss};
use super::trainer::Trainer;
use crate::support::networks::{Mlp, Network};
use crate::support::set::{Data, Set, matrix};

/// The test loss of a classifier that gets 4 batches of one class, then 4 of the next.
pub fn sorted(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let (set, mut of_class) = (&images.train, vec![Vec::new(); 10]);
    set.y.to_data().iter::<f32>().enumerate().for_each(|(row, class)| of_class[class as usize].push(row));
    let (model, mut steps) = (classifier(images, random), 0);
    let step = |trainer: &mut Trainer, model: Mlp| {
        let rows = &of_class[steps / 4 % 10];
        let rows = Vec::from_iter(random.rows(16, rows.len()).into_iter().map(|at| rows[at]));
        let rows = Rows::Batch(&rows);
        steps += 1;
        trainer.step(model, |model| set.loss(model.forward(rows.of(&set.x)), rows))
    };
    late_mean(trainer, model, step, |model| loss(model, &images.test))
}

/// The test error of a classifier on 1,400 images, 40% of whose labels are drawn at random.
pub fn noisy(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let set = images.train.clone().take(0..1400).packed();
    let redraw = |class: f32| if random.rng.random_bool(0.4) { random.rng.random_range(0..10u8).into() } else { class };
    let labels = set.y.to_data().iter::<f32>().map(redraw).collect();
    let (set, model) = (Set { y: matrix(labels, 1, &random.device), ..set }, classifier(images, random));
    let step = |trainer: &mut Trainer, model: Mlp| trainer.step(model, batch_loss(&set, 64, random));
    late_mean(trainer, model, step, |model| error_rate(model, &images.test))
}

/// The test loss of embeddings of 300 users and 300 items, which learn from 10,000 noisy clicks.
pub fn clicks(trainer: Trainer, random: &mut Random) -> f64 {
    const IDS: usize = 300;
    let logits = |tables: [Tensor<2>; 2], ids: &Tensor<2, Int>| {
        let [users, items] =
            [0, 1].map(|side| tables[side].clone().select(0, ids.clone().narrow(1, side, 1).flatten(0, 1)));
        (users * items).sum_dim(1)
    };
    let tastes = [(); 2].map(|()| random.normals([IDS, 2]));
    let [train, test] = [10_000, 4000].map(|len| {
        let ids = matrix(random.rows(2 * len, IDS).into_iter().map(|id| id as f32).collect(), 2, &random.device);
        let signs = (logits(tastes.clone(), &ids.clone().int()) + random.normals([len, 1]) * 1.5).sign();
        (ids, signs)
    });
    let loss = |tables: &[Param<Tensor<2>>; 2], (ids, signs): &(Tensor<2>, Tensor<2>), rows: Rows| {
        -log_sigmoid(logits(tables.each_ref().map(Param::val), &rows.of(ids).int()) * rows.of(signs)).mean()
    };
    let tables = [(); 2].map(|()| Param::from_tensor((random.normals([IDS, 16]) * 0.05).detach()));
    let step = |trainer: &mut Trainer, tables: [Param<Tensor<2>>; 2]| {
        let rows = random.rows(128, 10_000);
        trainer.step(tables, |tables| loss(tables, &train, Rows::Batch(&rows)))
    };
    late_mean(trainer, tables, step, |tables| loss(tables, &test, Rows::All).into_scalar())
}
