//! A classifier that is trained already, and goes on with a new optimizer.

use super::late::late_mean;
use super::random::Random;
use super::scales::step_groups;
use super::supervised::{batch_loss, classifier, fit, late_loss, loss};
use super::trainer::{Method, Schedule, Settings, Trainer};
use crate::support::networks::Mlp;
use crate::support::set::{Data, Set};

fn trained(images: &Data, random: &mut Random) -> Mlp {
    let settings =
        Settings { schedule: Schedule::Cosine, ..Settings::constant(images.train.rows().min(4000) / 2, 1e-2) };
    fit(&mut Trainer::new(Method::Adam, settings), classifier(images, random), &images.train, 128, 1.0, random)
}

/// The test loss after more of the same images.
pub fn goes_on(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    late_loss(trainer, trained(images, random), images, 16, random)
}

/// The test loss on faded images. The last layer is new and has the trainer's rate, and the rest a hundredth of that.
pub fn new_head(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let (mut model, faded) = (trained(images, random), images.clone().map(|set| Set { x: set.x * 0.7 + 0.1, ..set }));
    model.layers.pop();
    let ids = model.layers.iter().flat_map(|layer| layer.bias.iter().map(|bias| bias.id).chain([layer.weight.id]));
    let groups = Vec::from_iter(ids.map(|id| (id, trainer.lr() / 100.0)));
    model.layers.extend(classifier(images, random).layers.pop());
    let step =
        |trainer: &mut Trainer, model: Mlp| step_groups(trainer, &groups, model, batch_loss(&faded.train, 16, random));
    late_mean(trainer, model, step, |model| loss(model, &faded.test))
}
