//! VA-Flow ends where Adam does, with no setting, in short runs of each kind of the benchmark's situations.

use burn::module::Param;
use burn::prelude::*;

use crate::common::{device, medians, value, values, warnings_of, wavy};
use crate::random;
use crate::support::networks::Activation::Relu;
use crate::support::networks::Network;
use crate::support::set::digits;
use crate::support::situations::late::late_mean;
use crate::support::situations::random::Random;
use crate::support::situations::trainer::Method::{self, Adam, Capped, Preconditioned, StepWith, Swap};
use crate::support::situations::trainer::{Schedule, Settings, Trainer};
use crate::support::situations::{adaptation, edits, rare, scales};

/// The median of `train`'s figure over three seeds, for each of `methods`.
fn figures<const N: usize>(
    methods: [Method; N],
    settings: Settings,
    train: impl Fn(Trainer, &mut Random) -> f64,
) -> [f64; N] {
    medians(3, |seed| methods.map(|method| warnings_of(|| train(Trainer::new(method, settings), &mut random(seed))).0))
}

#[track_caller]
fn ends_within_a_tenth_of_adam(settings: Settings, train: impl Fn(Trainer, &mut Random) -> f64) {
    let [step_with, swap, adam] = figures([StepWith, Swap, Adam], settings, train);
    assert!(step_with.max(swap) < 1.1 * adam, "{step_with} and {swap} against {adam}");
}

#[test]
fn rare_large_targets_count_in_full() {
    let means = figures([StepWith, Swap, Preconditioned], Settings::constant(3000, 3e-3), rare::large_targets);
    assert!(means.iter().all(|mean| (1.0 / 1.5..1.5).contains(mean)), "{means:?}");
}

#[test]
fn no_period_of_large_targets_hides_them_from_the_probes() {
    for period in [16, 32, 64] {
        let [mean] = figures([StepWith], Settings::constant(2000, 1e-2), |trainer, random| {
            let mut steps = 0;
            let step = |trainer: &mut Trainer, mean: Param<Tensor<2>>| {
                steps += 1;
                let target = random.normals([4, 1]) * 0.1 + if steps % period == 1 { period } else { 0 };
                trainer.step(mean, |mean| (mean.val() - target.clone()).square().mean())
            };
            let start = Param::from_tensor(Tensor::full([4, 1], 0.5, &device()));
            late_mean(trainer, start, step, |mean| mean.val().mean().into_scalar())
        });
        assert!((0.8..1.25).contains(&mean), "{period}: {mean}");
    }
}

#[test]
fn an_element_without_a_gradient_stays_put() {
    assert_eq!(figures([StepWith, Swap], Settings::constant(40, 1e-3), edits::unused_diagonal), [0.0; 2]);
}

#[test]
fn a_clamped_matrix_reaches_the_constrained_minimum() {
    ends_within_a_tenth_of_adam(Settings::constant(400, 1e-2), edits::clamped_image);
}

#[test]
fn a_trained_network_moves_about_as_far_as_under_adam() {
    for lr in [1e-5, 1e-7] {
        let [step_with, adam] = figures([StepWith, Adam], Settings::constant(150, lr), |mut trainer, random| {
            // It has all that can be learnt, and the batches add only noise.
            let teacher = random.mlp(&[16, 32, 10], Relu);
            let mut model = teacher.clone();
            while !trainer.is_done() {
                let x = random.normals([32, 16]);
                let y = teacher.forward(x.clone()).detach() + random.normals([32, 10]);
                model = trainer.step(model, |model| (model.forward(x.clone()) - y.clone()).square().mean());
            }
            value((model.layers[0].weight.val() - teacher.layers[0].weight.val()).square().sum().sqrt())
        });
        assert!(step_with < 3.0 * adam, "{step_with} against {adam} at {lr}");
    }
}

#[test]
fn a_fast_scalar_does_not_hold_the_other_groups_below_their_rate() {
    let images = digits(&device());
    ends_within_a_tenth_of_adam(Settings::constant(1000, 1e-3), |trainer, random| {
        scales::with_scalar(trainer, (1.0, Some(0.5)), |z, s| z * (s.tanh() * 0.1 + 1.0), &images, random)
    });
}

#[test]
fn a_tensor_whose_first_gradient_is_nearly_zero_does_not_freeze() {
    ends_within_a_tenth_of_adam(Settings::constant(500, 3e-3), scales::angles);
}

#[test]
fn one_large_element_does_not_ruin_a_small_one() {
    ends_within_a_tenth_of_adam(Settings::constant(1500, 1e-2), scales::decay_curve);
}

#[test]
fn at_adams_rate_a_reversed_gradient_does_not_ruin_the_features() {
    let images = digits(&device());
    let [swap, capped, adam] = figures([Swap, Capped, Adam], Settings::constant(1000, 3e-3), |trainer, random| {
        adaptation::train(trainer, |_| 1.0, &images, random)
    });
    assert!(swap.max(capped) < 1.1 * adam, "{swap} and {capped} against {adam}");
}

/// Each step's `lr` and the rms of its move, on a slope that noisy batches agree on.
fn moves(settings: Settings, slope: f32) -> Vec<[f64; 2]> {
    let (mut trainer, random) = (Trainer::new(StepWith, settings), &mut random(0));
    let (mut weights, mut moves) = (Param::from_tensor(wavy([400, 1], 0.3, &device())), Vec::new());
    while !trainer.is_done() {
        let (lr, before, gradient) = (trainer.lr(), weights.val(), random.normals([400, 1]) + slope);
        weights = trainer
            .step(weights, |x| (x.val() * gradient.clone() + (x.val() - before.clone().detach()).square()).sum());
        moves.push([lr, values((weights.val() - before).square().mean().sqrt())[0]]);
    }
    moves
}

#[test]
fn on_noise_alone_the_moves_stay_near_the_rate() {
    for lr in [1e-3, 1e-6] {
        let longest = moves(Settings::constant(200, lr), 0.0).into_iter().fold(0.0, |most, [_, step]| step.max(most));
        assert!((0.5..2.0).contains(&(longest / lr)), "{longest} at {lr}");
    }
}

#[test]
fn a_warm_up_holds_every_move_to_its_rate_and_then_they_grow() {
    let moves = moves(Settings { schedule: Schedule::WarmUp, ..Settings::constant(300, 1e-4) }, 2.0);
    let peak = moves.windows(2).position(|pair| pair[1][0] < pair[0][0]).unwrap();
    assert!(peak > 30 && moves[..peak].iter().all(|&[lr, step]| step < 1.2 * lr), "{:?}", &moves[..peak]);
    assert!(moves[peak..].iter().any(|&[lr, step]| step > 10.0 * lr));
}
