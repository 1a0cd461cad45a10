//! Losses that have a slope and no bend, with no setting, against Adam with the same rate and evaluations.

use burn::module::Param;
use burn::prelude::*;
use burn_vaflow::problems::Split;
use burn_vaflow::{AlphaSource, ModuleOptimizerExt, VaFlowConfig};

use crate::common::{Pair, Subject, device, gradient, value, values, warnings_of};
use crate::support::networks::Activation::Relu;
use crate::support::networks::{Mlp, Network};
use crate::support::no_bend::random::Random;
use crate::support::no_bend::supervised::{fit, loss, loss_after_a_shift, norm};
use crate::support::no_bend::trainer::{Method, Settings, Trainer};
use crate::support::no_bend::{a2c, gan, ppo};
use crate::support::set::{Data, Loss, Set};

fn digits(loss: Loss) -> Data {
    let split = Split::digits();
    let [train, test] = [split.train.batch(&device()), split.test.batch(&device())].map(|batch| Set {
        x: batch.features,
        y: batch.classes.float().unsqueeze_dim(1),
        loss,
    });
    Data { train, test }
}

/// From the upper half of a digit, the mean of its lower half.
fn ink(loss: Loss) -> Data {
    digits(loss)
        .map(|Set { x, .. }| Set { y: x.clone().narrow(1, 32, 32).mean_dim(1), x: x.narrow(1, 0, 32), loss }.packed())
}

/// The mean test loss over the last tenth of each of `budgets`, within one run.
fn losses<const N: usize>(method: Method, data: &Data, units: &[usize], size: usize, budgets: [f64; N]) -> [f64; N] {
    let (mut trainer, random) = (Trainer::new(method, Settings::constant(400, 1e-3)), &mut Random::new(0, &device()));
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
    let [short, long] = losses(Method::StepWith, &data, units, size, [1.0, 10.0]);
    let [adam] = losses(Method::Adam, &data, units, size, [10.0]);
    assert!(long <= short && long < 1.05 * adam, "{short}, then {long}; Adam has {adam}");
}

#[test]
fn a_linear_hinge_loss_keeps_falling() {
    is_safe(digits(Loss::Hinge), &[64, 10], 4);
}

#[test]
fn so_does_a_quantile_loss() {
    is_safe(ink(Loss::Quantile(0.9)), &[32, 1], 2);
}

#[test]
fn so_does_a_networks_absolute_loss() {
    is_safe(ink(Loss::Absolute), &[32, 12, 1], 2);
}

/// The mean of `train`'s figure over `seeds`, under `step_with` and under Adam.
fn means(evaluations: usize, seeds: u64, train: fn(Trainer, &mut Random) -> f64) -> [f64; 2] {
    [Method::StepWith, Method::Adam].map(|method| {
        let trainer = || Trainer::new(method, Settings::constant(evaluations, 1e-3));
        (0..seeds).map(|seed| train(trainer(), &mut Random::new(seed, &device()))).sum::<f64>() / seeds as f64
    })
}

fn earns_adams_reward(evaluations: usize, seeds: u64) {
    let [ours, adam] = means(evaluations, seeds, a2c::train);
    assert!(ours > 0.9 * adam, "{ours} against {adam}");
}

#[test]
#[ignore = "it takes minutes, so .ci/run runs it"]
fn an_actor_critic_earns_adams_reward() {
    // One seed's reward has a spread of a fifth, so a tenth is two standard errors of this many.
    earns_adams_reward(700, 20);
}

#[test]
fn so_does_one_in_a_short_run() {
    earns_adams_reward(300, 9);
}

#[test]
fn a_gaussian_policy_learns_by_ppo() {
    let [ours, adam] = means(1000, 1, ppo::train);
    assert!(ours < 1.1 * adam, "{ours} against {adam}");
}

#[test]
fn a_gan_comes_as_close_to_its_data() {
    let [ours, adam] = means(700, 2, gan::train);
    assert!(ours < 1.1 * adam, "{ours} against {adam}");
}

/// After 1,000 evaluations the images become negatives, for `evaluations` more.
fn recovers_from_a_shift(method: Method, evaluations: f64) {
    let images = digits(Loss::CrossEntropy);
    let [ours, adam] = [method, Method::Adam].map(|method| {
        let (trainer, random) = (Trainer::new(method, Settings::constant(1000, 1e-3)), &mut Random::new(0, &device()));
        let shares = [1.0, 1.0 + evaluations / 1000.0];
        warnings_of(|| loss_after_a_shift(trainer, &[64, 24, 10], &images, shares, random)).0
    });
    assert!(ours < 1.05 * adam, "{ours} against {adam}");
}

#[test]
fn step_with_recovers_from_a_shift_as_fast_as_adam() {
    recovers_from_a_shift(Method::StepWith, 100.0);
}

#[test]
#[ignore = "a known loss: see docs/benchmarks.md"]
fn so_does_the_swap() {
    recovers_from_a_shift(Method::Swap, 100.0);
}

#[test]
fn the_swap_catches_up_with_adam_after_a_shift() {
    recovers_from_a_shift(Method::Swap, 400.0);
}

fn leaves_weights_of_adamws_size(lr: f64) {
    let train = digits(Loss::CrossEntropy).train.take(0..200);
    let settings = Settings { weight_decay: 0.3, has_cosine_decay: true, ..Settings::constant(1000, lr) };
    let [step_with, swap, adamw] = [Method::StepWith, Method::Swap, Method::Adam].map(|method| {
        let (mut trainer, random) = (Trainer::new(method, settings), &mut Random::new(0, &device()));
        let start = random.mlp(&[64, 24, 10], Relu);
        warnings_of(|| norm(&fit(&mut trainer, start, &train, 32, 1.0, random))).0
    });
    for norm in [step_with, swap] {
        assert!((0.7..1.4).contains(&(norm / adamw)), "{step_with} and {swap} against {adamw}");
    }
}

#[test]
fn an_adamw_recipe_leaves_weights_of_adamws_size() {
    leaves_weights_of_adamws_size(1e-2);
}

#[test]
#[ignore = "a known loss under `step_with`: see docs/benchmarks.md"]
fn so_does_one_that_ends_before_adamws_weights_have_settled() {
    leaves_weights_of_adamws_size(1e-3);
}

#[test]
fn a_tiny_rate_does_not_strand_a_network_on_its_first_plateau() {
    let (data, random) = (digits(Loss::CrossEntropy), &mut Random::new(0, &device()));
    let mut trainer = Trainer::new(Method::StepWith, Settings::constant(300, 1e-6));
    let start = random.mlp(&[64, 16, 16, 10], Relu);
    let loss = loss(&fit(&mut trainer, start, &data.train, 16, 1.0, random), &data.test);
    assert!(loss < 0.4, "{loss}");
}

/// The test loss of a regression whose weights and `offset` lie far from their start. Its noise alone costs 0.01.
fn distant_regression(units: &[usize], offset: f64, lr: f64, seed: u64) -> f64 {
    let (mut trainer, random) =
        (Trainer::new(Method::StepWith, Settings::constant(800, lr)), &mut Random::new(seed, &device()));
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
    for (seed, lr) in [(0, 1e-3), (1, 1e-5)] {
        let [linear, network] = [(&[10, 1][..], 1.0), (&[4, 16, 1], 100.0)]
            .map(|(units, offset)| distant_regression(units, offset, lr, seed));
        assert!(linear < 0.02 && network < 1.0, "{linear} and {network} at {lr}");
    }
}

#[test]
fn a_bias_goes_on_to_a_distant_minimum_when_the_weights_have_settled() {
    let loss = distant_regression(&[10, 1], 20.0, 1e-3, 0);
    assert!(loss < 0.02, "{loss}");
}

#[test]
fn no_number_of_steps_down_an_endless_slope_lengthens_them() {
    for subject in [Subject::Closure, Subject::Plain] {
        let (mut trainer, slope) = (subject.trainer(), |model: &Pair| model.a.val().sum());
        let mut model = Pair::new();
        let [early, late] = [60, 600].map(|steps| {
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
    let (mut optimizer, random) = (VaFlowConfig::new().init(), &mut Random::new(0, &device()));
    let mut model = [0.05, 1.0].map(|size| Param::from_tensor(random.normals([50, 1]) * size));
    let mut batch = || {
        let noise = random.normals([50, 1]) * 0.1;
        move |[a, b]: &[Param<Tensor<2>>; 2]| (a.val() * noise.clone() + (b.val() - noise.clone()).square()).sum()
    };
    for _ in 0..60 {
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
