//! The settings that the references do not take, each against a step worked out on paper.

use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::flow::FlowConfig;
use burn_vaflow::{Approach, ModuleOptimizerExt, Order, VaFlowConfig};

use crate::common::*;

const A: [f64; 2] = [2.0, -0.25];
const CURVATURES: [f64; 2] = [1.0, 30.0];

fn start() -> Pair {
    Pair::at([A[0], A[1], 0.0, 0.0], DType::F64)
}

/// It leaves `b` out. The default's first v is −sign θ, and a is −v/|θ|, whatever the curvatures are.
fn parabolas(model: &Pair) -> Tensor<1> {
    (model.a.val().square() * Tensor::from_data(CURVATURES, (&device(), DType::F64))).sum() * 0.5
}

fn rms([x, y]: [f64; 2]) -> f64 {
    x.hypot(y) / 2f64.sqrt()
}

fn shift(from: &Pair, to: &Pair) -> [f64; 2] {
    [0, 1].map(|index| to.theta()[index] - from.theta()[index])
}

/// Takes a step, and gives the rms distance between its two evaluations too.
fn probe(trainer: &mut Trainer, model: Pair, loss: impl Fn(&Pair, usize) -> Tensor<1>) -> (Pair, f64) {
    let mut seen = Vec::new();
    let model = trainer.run(1, model, |model| {
        seen.push(model.clone());
        loss(model, seen.len())
    });
    (model, rms(shift(&seen[0], &seen[1])))
}

#[test]
fn without_momentum_the_second_order_move_is_alpha_v_and_half_alpha_squared_a() {
    // From the second start, the second term is held to half the length of the first.
    for theta in [A, [2.0, -1e-3]] {
        let mut trainer = Trainer::Closure(VaFlowConfig::new().with_momentum(0.0).with_order(Order::Second).init());
        let start = Pair::at([theta[0], theta[1], 0.0, 0.0], DType::F64);
        let moved = shift(&start, &trainer.run(1, start.clone(), parabolas));
        let alpha = trainer.tensorwise().reports()[0].alpha;
        let time = alpha.min(rms(theta.map(f64::recip)).recip());
        assert_close(&moved, &theta.map(|theta| -theta.signum() * alpha * (1.0 - 0.5 * time / theta.abs())), 1e-6);
    }
}

#[test]
fn n_star_counts_the_probes_in_a_step() {
    let mut trainer = Subject::Closure.trainer();
    let (_, length) = probe(&mut trainer, start(), |model, _| parabolas(model));
    let report = &trainer.tensorwise().reports()[0];
    assert_close(&[report.n_star], &[report.alpha / length], 1e-6);
}

#[test]
fn approach_a_takes_rho_from_the_lengths_of_a_and_v() {
    let mut trainer = Trainer::Closure(VaFlowConfig::new().with_approach(Approach::A).init());
    trainer.run(1, start(), parabolas);
    let report = &trainer.tensorwise().reports()[0];
    assert_close(&[report.rho], &[0.5 * report.alpha * rms(A.map(f64::recip))], 1e-6);
}

#[test]
fn with_substeps_the_probe_is_that_part_of_the_last_alpha() {
    let mut trainer = Trainer::Closure(VaFlowConfig::new().with_substeps(Some(30.0)).init());
    let model = trainer.run(2, start(), parabolas);
    let alpha = trainer.tensorwise().reports()[0].alpha;
    assert_close(&[probe(&mut trainer, model, |model, _| parabolas(model)).1], &[alpha / 30.0], 1e-6);
}

#[test]
fn a_probe_of_the_papers_preset_with_a_size_follows_theta() {
    let mut trainer = Trainer::Closure(VaFlowConfig::paper().with_substeps(None).with_probe_size(Some(1e-3)).init());
    let model = trainer.run(1, start(), parabolas);
    assert_close(&[probe(&mut trainer, model, |model, _| parabolas(model)).1], &[1e-3 * (1.0 + rms(A))], 1e-6);
}

#[test]
fn a_probe_that_keeps_failing_shrinks_tenfold_each_time() {
    for subject in TENSORWISE {
        let (mut trainer, model) = (subject.trainer(), start());
        let loss = |model: &Pair, evaluation| parabolas(model) * if evaluation == 2 { f64::NAN } else { 1.0 };
        let [_, second, third, fourth] = [(); 4].map(|()| probe(&mut trainer, model.clone(), loss).1);
        assert_close(&[third, fourth], &[0.1 * second, 0.01 * second], 1e-3);
    }
}

#[test]
fn the_papers_preset_has_the_momentum_of_a_flow() {
    let mut flow = FlowConfig::new().with_momentum(0.5).with_min_n_star(0.0).init(1e-3).unwrap();
    let mut theta = A;
    for _ in 0..5 {
        flow.step(
            &mut |theta: &[f64], v: &mut [f64]| (0..2).for_each(|i| v[i] = -CURVATURES[i] * theta[i]),
            &mut theta,
        );
    }
    let ours = Trainer::Closure(VaFlowConfig::paper().with_momentum(0.5).init()).run(5, start(), parabolas);
    assert_close(&ours.theta()[..2], &theta, 1e-6);
}

#[test]
fn the_default_skips_a_second_gradient_whose_square_is_near_overflow() {
    let mut trainer = Subject::Closure.trainer();
    let (model, _) =
        probe(&mut trainer, Pair::new(), |model, at| model.a.val().sum() * if at == 2 { 1e18 } else { 1.0 });
    assert_eq!((model.theta(), trainer.tensorwise().reports()[0].skipped), (Pair::new().theta(), 1));
}

#[test]
fn the_papers_preset_skips_a_move_whose_square_would_overflow() {
    let mut trainer = Subject::ClosurePaper.trainer();
    let (model, _) = warnings_of(|| trainer.run(12, Pair::new(), |model| model.a.val().sum() * 1e15));
    let farthest = model.theta().into_iter().fold(0.0, |most, x| x.abs().max(most));
    assert!((1e12..1e18).contains(&farthest) && trainer.tensorwise().reports()[0].skipped > 0, "{farthest}");
}

#[test]
fn a_cap_below_the_rate_holds_the_swap_and_is_counted() {
    for (max_alpha, alpha, is_capped) in [(1e-4, 1e-4, true), (1e-2, 1e-3, false)] {
        let (mut optimizer, mut model) = (VaFlowConfig::new().with_max_alpha(max_alpha).init(), start());
        let mut run = || {
            for sign in [1.0, -1.0].repeat(10) {
                model = optimizer.step(1e-3, model.clone(), gradient(&model, parabolas(&model) * sign).1);
            }
            optimizer.reports().remove(0)
        };
        let ((early, late), _) = warnings_of(|| (run(), run()));
        assert_eq!((late.alpha, late.capped - early.capped), (alpha, if is_capped { 20 } else { 0 }));
    }
}
