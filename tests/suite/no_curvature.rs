//! Losses that have a slope and no curvature, with no setting, against Adam with the same rate and evaluations.

use burn::module::Param;
use burn::prelude::*;
use burn_vaflow::{AlphaSource, ModuleOptimizerExt, VaFlowConfig};

use crate::common::{Pair, Subject, device, gradient, medians, value, values, warnings_of};
use crate::random;
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::set::{Data, Loss, Set, digits};
use crate::support::situations::random::Random;
use crate::support::situations::supervised::{fit, ink, loss, loss_after_a_shift, norm};
use crate::support::situations::trainer::{Method, Schedule, Settings, Trainer};
use crate::support::situations::{a2c, gan, ppo};

/// The mean test loss over the last tenth of each of `budgets`, within one run.
fn losses<const N: usize>(
    method: Method,
    data: &Data,
    units: &[usize],
    size: usize,
    budgets: [f64; N],
    seed: u64,
) -> [f64; N] {
    let (mut trainer, random) = (Trainer::new(method, Settings::constant(400, 1e-3)), &mut random(seed));
    let mut model = random.mlp(units, Relu);
    budgets.map(|budget| {
        let losses = (91..=100).map(|percent| {
            model = fit(&mut trainer, model.clone(), &data.train, size, budget * f64::from(percent) / 100.0, random);
            loss(&model, &data.test)
        });
        losses.sum::<f64>() / 10.0
    })
}

fn is_safe(data: Data, units: &[usize], size: usize) {
    let [over_short, over_adam] = medians(5, |seed| {
        let [short, long] = losses(Method::StepWith, &data, units, size, [1.0, 10.0], seed);
        [long / short, long / losses(Method::Adam, &data, units, size, [10.0], seed)[0]]
    });
    assert!(over_short <= 1.0 && over_adam < 1.05, "{over_short} of a short run's loss, and {over_adam} of Adam's");
}

#[test]
fn a_linear_hinge_loss_keeps_falling() {
    is_safe(digits(&device()).map(|set| Set { loss: Loss::Hinge, ..set }), &[64, 10], 4);
}

#[test]
fn a_quantile_loss_keeps_falling() {
    is_safe(ink(&digits(&device()), Loss::Quantile(0.9)), &[32, 1], 2);
}

#[test]
fn a_networks_absolute_loss_keeps_falling() {
    is_safe(ink(&digits(&device()), Loss::Absolute), &[32, 12, 1], 2);
}

#[test]
fn an_actor_critic_earns_adams_reward_in_a_short_run() {
    let [ours, adam] = [Method::StepWith, Method::Adam].map(|method| {
        let trainer = || Trainer::new(method, Settings::constant(300, 1e-3));
        (0..9).map(|seed| a2c::train(trainer(), &mut random(seed))).sum::<f64>() / 9.0
    });
    assert!(ours > 0.9 * adam, "{ours} against {adam}");
}

/// The median of `train`'s figure under `step_with` over that under Adam.
fn over_adam(evaluations: usize, seeds: u64, train: fn(Trainer, &mut Random) -> f64) -> f64 {
    let run = |method, seed| train(Trainer::new(method, Settings::constant(evaluations, 1e-3)), &mut random(seed));
    medians(seeds, |seed| [run(Method::StepWith, seed) / run(Method::Adam, seed)])[0]
}

#[test]
fn a_gaussian_policy_learns_by_ppo() {
    let ratio = over_adam(1000, 5, ppo::train);
    assert!(ratio < 1.1, "{ratio}");
}

#[test]
fn a_gan_comes_as_close_to_its_data() {
    let ratio = over_adam(700, 5, |trainer, random| gan::train(trainer, gan::ring, random));
    assert!(ratio < 1.1, "{ratio}");
}

/// After 1,000 evaluations the images become negatives, for `evaluations` more.
fn recovers_from_a_shift(method: Method, evaluations: f64) {
    let (images, shares) = (digits(&device()), [1.0, 1.0 + evaluations / 1000.0]);
    let run = |method, seed| {
        let trainer = Trainer::new(method, Settings::constant(1000, 1e-3));
        warnings_of(|| loss_after_a_shift(trainer, &[64, 24, 10], &images, shares, &mut random(seed))).0
    };
    let [ratio] = medians(5, |seed| [run(method, seed) / run(Method::Adam, seed)]);
    assert!(ratio < 1.05, "{ratio}");
}

#[test]
fn step_with_recovers_from_a_shift_as_fast_as_adam() {
    recovers_from_a_shift(Method::StepWith, 100.0);
}

#[test]
fn the_swap_catches_up_with_adam_after_a_shift() {
    recovers_from_a_shift(Method::Swap, 400.0);
}

#[test]
fn an_adamw_recipe_leaves_weights_of_adamws_size() {
    let train = digits(&device()).train.take(0..200);
    let settings = Settings { weight_decay: 0.3, schedule: Schedule::Cosine, ..Settings::constant(1000, 1e-2) };
    let run = |method, seed| {
        let (mut trainer, random) = (Trainer::new(method, settings), &mut random(seed));
        let start = random.mlp(&[64, 24, 10], Relu);
        warnings_of(|| norm(&fit(&mut trainer, start, &train, 32, 1.0, random))).0
    };
    let ratios = medians(3, |seed| {
        let adamw = run(Method::Adam, seed);
        [Method::StepWith, Method::Swap].map(|method| run(method, seed) / adamw)
    });
    assert!(ratios.iter().all(|ratio| (0.7..1.4).contains(ratio)), "{ratios:?}");
}

#[test]
fn a_tiny_rate_does_not_strand_a_network_on_its_first_plateau() {
    let data = digits(&device());
    let [loss] = medians(5, |seed| {
        let (mut trainer, random) = (Trainer::new(Method::StepWith, Settings::constant(300, 1e-6)), &mut random(seed));
        let start = random.mlp(&[64, 16, 16, 10], Relu);
        [loss(&fit(&mut trainer, start, &data.train, 16, 1.0, random), &data.test)]
    });
    assert!(loss < 0.4, "{loss}");
}

/// The test loss of a regression whose weights and `offset` lie far from their start. Its noise alone costs 0.01.
fn distant_regression(units: &[usize], offset: f64, lr: f64, seed: u64) -> f64 {
    let (mut trainer, random) = (Trainer::new(Method::StepWith, Settings::constant(800, lr)), &mut random(seed));
    let (weights, mut model) = (random.normals([units[0], 1]) * 3.0, random.mlp(units, Relu));
    let mut draw = |rows: usize| {
        let x = random.normals([rows, units[0]]);
        Set {
            y: x.clone().matmul(weights.clone()) + random.normals([rows, 1]) * 0.1 + offset,
            x,
            loss: Loss::SquaredError,
        }
    };
    while !trainer.is_done() {
        let Set { x, y, .. } = draw(32);
        model = trainer.step(model, |model: &Mlp| (model.forward(x.clone()) - y.clone()).square().mean());
    }
    loss(&model, &draw(500))
}

#[test]
fn batches_of_uneven_gradients_do_not_pass_for_an_adversary() {
    for lr in [1e-3, 1e-5] {
        let cases = [(&[10, 1][..], 1.0), (&[4, 16, 1], 100.0)];
        let [linear, network] =
            medians(3, |seed| cases.map(|(units, offset)| distant_regression(units, offset, lr, seed)));
        assert!(linear < 0.02 && network < 1.0, "{linear} and {network} at {lr}");
    }
}

#[test]
fn a_bias_goes_on_to_a_distant_minimum_when_the_weights_have_settled() {
    let [loss] = medians(3, |seed| [distant_regression(&[10, 1], 20.0, 1e-3, seed)]);
    assert!(loss < 0.02, "{loss}");
}

#[test]
fn no_number_of_steps_down_an_endless_slope_lengthens_them() {
    for subject in [Subject::Closure, Subject::Plain] {
        let (mut trainer, slope) = (subject.trainer(), |model: &Pair| model.a.val().sum());
        let mut model = Pair::new();
        let [early, late] = [900, 600].map(|steps| {
            model = trainer.run(steps, model.clone(), slope);
            trainer.tensorwise().reports()[0].alpha
        });
        let first_size = value(Pair::new().a.val().square().mean().sqrt());
        assert!(early == late && late <= first_size, "{subject:?}: {early}, then {late}");
        assert!(values(model.a.val())[0] < -100.0 * late);
    }
}

#[test]
fn reports_tell_a_measured_step_from_one_that_has_fallen_back() {
    let sources = |optimizer: &burn::optim::ModuleOptimizer| {
        optimizer.reports().iter().map(|report| (report.alpha_source, report.alpha)).collect::<Vec<_>>()
    };
    // Each batch has another straight loss in `a`, and a parabola in `b`.
    let (mut optimizer, random) = (VaFlowConfig::new().init(), &mut random(0));
    let mut model = [0.05, 1.0].map(|size| Param::from_tensor(random.normals([50, 1]) * size));
    let mut batch = || {
        let noise = random.normals([50, 1]) * 0.1;
        move |[a, b]: &[Param<Tensor<2>>; 2]| {
            (a.val() * noise.clone() + (b.val() - noise.clone() * 0.1 - 1.0).square()).sum()
        }
    };
    for _ in 0..300 {
        let loss = batch();
        model = optimizer.step_with(1e-3, model, |model| gradient(&model, loss(&model))).0;
    }
    let found = sources(&optimizer);
    assert!(matches!(found[..], [(AlphaSource::SafeStep, 1e-3), (AlphaSource::Measured, 2e-3..)]), "{found:?}");

    let mut optimizer = VaFlowConfig::new().init();
    warnings_of(|| {
        (0..10).fold(model, |model, _| optimizer.step(2e-3, model.clone(), gradient(&model, batch()(&model)).1))
    });
    assert_eq!(sources(&optimizer), [(AlphaSource::Rate, 2e-3); 2]);
}
