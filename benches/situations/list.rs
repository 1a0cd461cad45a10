//! The situations, one entry each.

use burn::optim::LearningRate;

use crate::support::networks::Activation::Relu;
use crate::support::set::{Data, Loss, Set};
use crate::support::situations::random::Random;
use crate::support::situations::supervised::{classifier, fit, ink, late_loss, loss_after_a_shift, norm};
use crate::support::situations::trainer::{Schedule, Settings, Trainer};
use crate::support::situations::{a2c, adaptation, dqn, edits, gan, labels, ppo, rare, scales, trained, wgan};

/// One training run, which may use some images. It gives one figure.
type Run = fn(Trainer, &Data, &mut Random) -> f64;

/// What a figure should be.
#[derive(Clone, Copy)]
pub enum Goal {
    Low,
    High,
    /// A prediction over the truth.
    One,
}

#[derive(Clone, Copy)]
pub struct Situation {
    pub name: &'static str,
    pub settings: Settings,
    pub goal: Goal,
    pub seeds: u64,
    pub run: Run,
}

fn entry(name: &'static str, evaluations: usize, lr: LearningRate, run: Run) -> Situation {
    Situation { name, settings: Settings::constant(evaluations, lr), goal: Goal::Low, seeds: 5, run }
}

impl Situation {
    fn goal(self, goal: Goal) -> Self {
        Self { goal, ..self }
    }

    /// For a figure that differs much from seed to seed.
    fn seeds(self, seeds: u64) -> Self {
        Self { seeds, ..self }
    }

    fn schedule(self, schedule: Schedule) -> Self {
        Self { settings: Settings { schedule, ..self.settings }, ..self }
    }

    fn decay(self, weight_decay: f32) -> Self {
        Self { settings: Settings { weight_decay, ..self.settings }, ..self }
    }

    fn clip(self, bound: f32) -> Self {
        Self { settings: Settings { clip: Some(bound), ..self.settings }, ..self }
    }
}

#[rustfmt::skip]
pub fn all() -> Vec<Situation> {
    vec![
        // Rare events.
        entry("rare-positives", 6000, 1e-3, |t, _, r| rare::positives(t, 32, r)).goal(Goal::One),
        entry("rarer-positives", 8000, 1e-3, |t, _, r| rare::positives(t, 8, r)).goal(Goal::One),
        entry("rare-targets", 5000, 1e-3, |t, _, r| rare::large_targets(t, r)).goal(Goal::One),
        entry("heavy-tail", 4000, 1e-3, |t, _, r| rare::heavy_tail(t, r)).goal(Goal::One),
        entry("bandit", 3000, 3e-3, |t, _, r| rare::bandit(t, &[1, 2], r)).seeds(15),
        entry("network-bandit", 1500, 3e-3, |t, _, r| rare::bandit(t, &[1, 16, 2], r)).seeds(15),
        entry("period-2", 2000, 1e-3, |t, images, r| rare::heavy_batches(t, 2, images, r)),
        entry("period-32", 2000, 1e-3, |t, images, r| rare::heavy_batches(t, 32, images, r)),
        entry("sorted-classes", 2000, 1e-3, labels::sorted),
        // Masks and edits.
        entry("unused-diagonal", 200, 1e-3, |t, _, r| edits::unused_diagonal(t, r)),
        entry("pruned", 2000, 1e-3, edits::pruned),
        entry("clamped-image", 500, 1e-2, |t, _, r| edits::clamped_image(t, r)),
        entry("non-negative", 600, 1e-2, edits::non_negative),
        entry("clamped-weights", 1500, 1e-3, |t, images, r| edits::constrained(t, |w| w.clamp(-0.15, 0.15), images, r)),
        entry("unit-columns", 1500, 1e-3, |t, images, r| edits::constrained(t, edits::unit_columns, images, r)),
        // Scales.
        entry("temperature", 1500, 1e-3, |t, images, r| scales::with_scalar(t, (1.0, None), |z, s| z / s, images, r)),
        entry("low-temperature", 1500, 1e-3, |t, images, r| scales::with_scalar(t, (0.1, None), |z, s| z / s, images, r)),
        entry("fast-scalar", 1500, 1e-3, |t, images, r| scales::with_scalar(t, (1.0, Some(0.5)), |z, s| z * (s.tanh() * 0.1 + 1.0), images, r)),
        entry("splats", 1500, 1e-3, |t, _, r| scales::splats(t, r)),
        entry("angles", 1500, 3e-3, |t, _, r| scales::angles(t, r)),
        entry("decay-curve", 1500, 1e-2, |t, _, r| scales::decay_curve(t, r)),
        entry("learnt-variance", 2000, 1e-3, |t, _, r| scales::learnt_variance(t, r)).seeds(9),
        entry("raw-pixels", 1500, 1e-3, |t, images, r| classify(t, &images.clone().map(|set| Set { x: set.x * 255.0, ..set }), r)),
        entry("tiny-start", 1500, 1e-3, |t, images, r| { r.start_scale = 0.01; classify(t, images, r) }),
        entry("large-start", 1500, 1e-3, |t, images, r| { r.start_scale = 10.0; classify(t, images, r) }),
        // Rates.
        entry("trained", 100, 1e-5, trained::goes_on),
        entry("trained-warm-up", 300, 1e-4, trained::goes_on).schedule(Schedule::WarmUp),
        entry("new-head", 400, 1e-3, trained::new_head),
        entry("high-rate", 1500, 3e-2, classify),
        entry("warm-up", 1500, 1e-2, classify).schedule(Schedule::WarmUp),
        entry("cuts", 1500, 1e-2, classify).schedule(Schedule::Cuts),
        entry("restarts", 1500, 3e-3, classify).schedule(Schedule::Restarts),
        entry("clipped", 1500, 1e-3, classify).clip(1e-3),
        // Losses without curvature.
        entry("hinge", 4000, 1e-3, hinge),
        entry("hinge-long", 20_000, 1e-3, hinge).seeds(3),
        entry("quantile", 4000, 1e-3, |t, images, r| on_rows(t, &ink(images, Loss::Quantile(0.9)), &[1], 2, r)),
        entry("absolute", 4000, 1e-3, |t, images, r| on_rows(t, &ink(images, Loss::Absolute), &[40, 40, 1], 2, r)),
        // Losses that move.
        entry("shift", 3300, 1e-3, |t, images, r| shift(t, images, 10.0 / 11.0, r)),
        entry("late-shift", 1500, 1e-3, |t, images, r| shift(t, images, 0.95, r)),
        entry("a2c", 700, 1e-3, |t, _, r| a2c::train(t, r)).goal(Goal::High).seeds(27),
        entry("ppo", 3000, 1e-3, |t, _, r| ppo::train(t, r)).seeds(9),
        entry("ppo-slow", 3000, 3e-4, |t, _, r| ppo::train(t, r)).seeds(9),
        entry("dqn", 4000, 3e-4, |t, _, r| dqn::train(t, r)).clip(10.0).decay(1e-4).goal(Goal::High).seeds(15),
        entry("gan", 3000, 1e-3, |t, _, r| gan::train(t, gan::ring, r)).seeds(27),
        entry("clamped-gan", 3000, 1e-3, |t, _, r| gan::train_clamped(t, gan::ring, r)).seeds(9),
        entry("one-cluster-gan", 1500, 1e-3, |t, _, r| gan::train(t, gan::cluster, r)).seeds(15),
        entry("one-cluster-clamped-gan", 1500, 1e-3, |t, _, r| gan::train_clamped(t, gan::cluster, r)).seeds(9),
        entry("wgan", 600, 3e-4, wgan::train).seeds(9),
        entry("adaptation", 1500, 1e-3, |t, images, r| adaptation::train(t, |at| 0.2 * (5.0 * at).tanh(), images, r)).seeds(15),
        entry("forced-adaptation", 1500, 1e-3, |t, images, r| adaptation::train(t, |_| 1.0, images, r)).seeds(15),
        // Data that can be learnt by heart.
        entry("overfit", 6000, 1e-3, overfit).schedule(Schedule::Cosine).decay(0.1).seeds(3),
        entry("decayed-norm", 1000, 1e-3, decayed_norm).schedule(Schedule::Cosine).decay(0.3),
        entry("noisy-labels", 1000, 1e-3, labels::noisy),
        entry("clicks", 2000, 1e-3, |t, _, r| labels::clicks(t, r)),
    ]
}

fn classify(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    late_loss(trainer, classifier(images, random), images, 32, random)
}

/// The late test loss of a network with `units` after its inputs, on batches of `size` rows.
fn on_rows(trainer: Trainer, data: &Data, units: &[usize], size: usize, random: &mut Random) -> f64 {
    late_loss(trainer, random.mlp(&[&[data.train.x.dims()[1]], units].concat(), Relu), data, size, random)
}

fn hinge(trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    on_rows(trainer, &images.clone().map(|set| Set { loss: Loss::Hinge, ..set }), &[10], 4, random)
}

/// After the `share` of the run, the images are negatives.
fn shift(trainer: Trainer, images: &Data, share: f64, random: &mut Random) -> f64 {
    loss_after_a_shift(trainer, &[images.train.x.dims()[1], 48, 48, 10], images, [share, 1.0], random)
}

/// About a hundred passes over 4,000 images.
fn overfit(trainer: Trainer, Data { train, test }: &Data, random: &mut Random) -> f64 {
    let train = train.clone().take(0..train.rows().min(4000)).packed();
    on_rows(trainer, &Data { train, test: test.clone() }, &[128, 128, 10], 64, random)
}

/// The norm of the weights, after a run on 200 images that ends before AdamW's have settled.
fn decayed_norm(mut trainer: Trainer, images: &Data, random: &mut Random) -> f64 {
    let train = images.train.clone().take(0..200).packed();
    norm(&fit(&mut trainer, classifier(images, random), &train, 32, 1.0, random))
}
