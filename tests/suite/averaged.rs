//! The running average of the weights.

use burn::config::Config;
use burn::optim::ModuleOptimizer;
use burn::prelude::*;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig, VaFlowWConfig};

use crate::common::*;

const SHARE: f64 = 0.25;

fn config(subject: Subject) -> VaFlowWConfig {
    VaFlowWConfig::from(subject.config()).with_averaged_share(Some(SHARE))
}

fn loss(net: &Net, step: usize) -> Tensor<1> {
    net.loss(&batch(8, step))
}

fn run(optimizer: &mut ModuleOptimizer, net: Net, steps: std::ops::Range<usize>) -> Net {
    steps.fold(net, |net, step| optimizer.step_with(1e-2, net, |net| gradient(&net, loss(&net, step))).0)
}

#[test]
fn the_average_follows_its_formula_and_leaves_training_as_it_was() {
    for subject in TENSORWISE {
        let [mut with, mut without] =
            [Some(SHARE), None].map(|share| subject.driving(config(subject).with_averaged_share(share).init()));
        let [mut net, mut twin] = [(); 2].map(|()| Net::new(&device()));
        let mut expected = net.weights();
        for step in 0..30 {
            let weight = (1.0 + SHARE * step as f64).recip();
            expected.iter_mut().zip(net.weights()).for_each(|(mean, theta)| *mean += weight * (theta - *mean));
            net = with.step_at(1e-2, net, |net| loss(net, step));
            twin = without.step_at(1e-2, twin, |net| loss(net, step));
        }
        assert_close(&with.tensorwise().averaged(&net).unwrap().weights(), &expected, 1e-3);
        assert_eq!(net.weights(), twin.weights(), "{subject:?}");
        assert!(without.tensorwise().averaged(&twin).is_none());
    }
}

#[test]
fn the_average_is_nearer_to_a_noisy_minimum_than_the_last_weights() {
    let [last, averaged] = medians(3, |seed| {
        let (mut layer, mut optimizer) = (linear(12, 10, &device()), config(Subject::Closure).init());
        let mut random = crate::random(seed);
        for _ in 0..200 {
            let target = random.normals([12, 10]);
            let loss = |layer: &nn::Linear| (layer.weight.val() - target.clone()).square().mean();
            layer = optimizer.step_with(0.1, layer, |layer| gradient(&layer, loss(&layer))).0;
        }
        [layer.clone(), optimizer.averaged(&layer).unwrap()].map(|layer| value(layer.weight.val().square().mean()))
    });
    assert!(averaged < 0.7 * last, "{averaged} against {last}");
}

#[test]
fn the_average_survives_a_checkpoint() {
    let mut optimizer = config(Subject::Closure).init();
    let net = run(&mut optimizer, Net::new(&device()), 0..19);
    let mut loaded = config(Subject::Closure).init().try_load_record(optimizer.to_record(), &net).unwrap();
    assert_eq!(loaded.averaged(&net).unwrap().weights(), optimizer.averaged(&net).unwrap().weights());

    let [unbroken, resumed] = [&mut optimizer, &mut loaded].map(|optimizer| {
        let net = run(optimizer, net.clone(), 19..30);
        optimizer.averaged(&net).unwrap().weights()
    });
    assert_eq!(unbroken, resumed);
}

#[test]
fn averaging_can_begin_and_end_at_a_checkpoint() {
    let mut optimizer = VaFlowConfig::new().init();
    let start = run(&mut optimizer, Net::new(&device()), 0..5);
    let mut optimizer = config(Subject::Closure).init().try_load_record(optimizer.to_record(), &start).unwrap();
    assert!(optimizer.averaged(&start).is_none());
    let net = run(&mut optimizer, start.clone(), 5..6);
    assert_eq!(optimizer.averaged(&net).unwrap().weights(), start.weights());

    let mut optimizer = VaFlowConfig::new().init().try_load_record(optimizer.to_record(), &net).unwrap();
    let net = run(&mut optimizer, net, 6..7);
    assert!(optimizer.averaged(&net).is_none());
}

#[test]
fn the_average_of_clamped_weights_keeps_to_their_bounds() {
    let clamped = |mut net: Net| {
        net.hidden.weight = net.hidden.weight.map(|w| w.clamp(-0.01, 0.01).detach().require_grad());
        net
    };
    let mut optimizer = config(Subject::Closure).init();
    let net = (0..20).fold(Net::new(&device()), |net, step| run(&mut optimizer, clamped(net), step..step + 1));
    let largest = |net: &Net| value(net.hidden.weight.val().abs().max());
    assert!(largest(&net) > 0.011 && largest(&optimizer.averaged(&net).unwrap()) < 0.010_001);
}

#[test]
fn a_forward_pass_of_the_average_leaves_the_models_statistics_alone() {
    let mut optimizer = config(Subject::Closure).init();
    let net = run(&mut optimizer, Net::new(&device()).with_norm(&device()), 0..5);
    let (before, averaged) = (net.statistics(), optimizer.averaged(&net).unwrap());
    assert_eq!(averaged.statistics(), before);
    averaged.forward(batch(8, 0) * 5.0);
    assert!(net.statistics() == before && averaged.statistics() != before);
}

#[test]
fn a_share_out_of_range_is_refused_by_name() {
    for share in [0.0, 1.5, f64::NAN] {
        let error = VaFlowWConfig::new().with_averaged_share(Some(share)).try_init().err().unwrap().to_string();
        assert!(error.contains("averaged_share"), "{error}");
    }
}

#[test]
fn settings_that_were_saved_without_a_share_have_none() {
    let mut saved = serde_json::to_value(config(Subject::Closure)).unwrap();
    saved.as_object_mut().unwrap().remove("averaged_share").unwrap();
    assert_eq!(VaFlowWConfig::load_binary(saved.to_string().as_bytes()).unwrap().averaged_share, None);
}
