//! A short set on wgpu with fusion. Its generator is global too, so the tests take turns.

#[path = "../../benches/gpu/check.rs"]
mod check;
#[path = "../common/mod.rs"]
mod common;
mod half;
#[cfg(feature = "train")]
mod replicas;
#[cfg(feature = "train")]
#[allow(dead_code, reason = "the benchmark uses the rest")]
#[path = "../../benches/gpu/rig.rs"]
mod rig;

use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::module::Param;
use burn::prelude::*;
use burn_vaflow::ModuleOptimizerExt;
use common::*;

fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Its last matrix is whitened.
fn net(device: &Device) -> Net {
    Net { hidden: linear(3, 19, device), output: linear(19, 9, device), ..Net::new(device) }
}

fn dropping() -> Net {
    Net { dropout: nn::DropoutConfig::new(0.3).init(), ..net(&device()) }
}

fn loss(net: &Net) -> Tensor<1> {
    net.loss(&wavy([16, 3], 0.37, &net.hidden.weight.device()))
}

#[test]
fn both_loops_train() {
    let _turn = turn();
    for subject in [Subject::Closure, Subject::Plain] {
        let goal = 0.05 * value(loss(&net(&device())));
        let (_, warnings) = warnings_of(|| subject.trainer().reach(goal, 40, net(&device()), loss, subject));
        assert!(warnings.is_empty(), "{subject:?}: {warnings:?}");
    }
}

#[test]
fn the_probe_sees_the_same_dropout_masks_even_beside_another_thread() {
    let _turn = turn();
    let train = || {
        let (mut optimizer, mut net, mut steps) = (Subject::Closure.config().init(), dropping(), Vec::new());
        for _ in 0..25 {
            // Nothing is read until the end, so every draw stays as late as fusion likes.
            let mut features = Vec::new();
            (net, ()) = optimizer.step_with(1e-3, net, |net| {
                features.push(net.features(batch(16, 0)));
                let loss = net.output.forward(features[features.len() - 1].clone()).square().mean();
                ((), burn::optim::GradientsParams::from_grads(loss.backward(), &net))
            });
            steps.push(features);
        }
        let mask = |features: Tensor<2>| values(features).into_iter().map(|feature| feature == 0.0).collect::<Vec<_>>();
        steps.into_iter().map(|features| features.into_iter().map(mask).collect::<Vec<_>>()).collect::<Vec<_>>()
    };
    for thread in [(); 2].map(|()| std::thread::spawn(train)) {
        let steps = thread.join().unwrap();
        assert_eq!(steps.iter().filter(|masks| masks.len() == 2).count(), 12);
        assert!(steps.iter().all(|masks| masks[0].contains(&true) && masks.iter().all(|mask| *mask == masks[0])));
        assert!(steps.windows(2).all(|pair| pair[0][0] != pair[1][0]));
    }
}

#[test]
fn a_bad_gradient_moves_nothing_and_is_counted_with_and_without_a_probe() {
    let _turn = turn();
    let (mut trainer, mut net, mut skipped) = (Subject::Closure.trainer(), net(&device()), 0);
    for good_steps in [2, 16] {
        net = trainer.run(good_steps, net, loss);
        for fault in [f32::NAN, f32::INFINITY] {
            let fault = Tensor::<1>::from_data([fault], &device());
            let after = trainer.run(1, net.clone(), |net| loss(net) * fault.clone());
            skipped += 1;
            assert_eq!(after.weights(), net.weights());
            assert!(trainer.tensorwise().reports().iter().all(|report| report.skipped == skipped));
        }
    }
    let goal = 0.5 * value(loss(&net));
    trainer.reach(goal, 40, net, loss, "after the faults");
}

#[test]
fn a_checkpoint_from_the_cpu_goes_on_as_it_would_have_there() {
    let _turn = turn();
    #[allow(deprecated)]
    let cpu = Device::ndarray().autodiff();
    let mut on_cpu = Subject::Closure.trainer();
    let saved = on_cpu.run(20, net(&cpu), loss);
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    saved.clone().save_file(file("model.bpk")).unwrap();
    on_cpu.record().save(file("optimizer.bpk")).unwrap();

    let loaded = net(&device()).load_file(file("model.bpk"));
    let mut on_gpu = Subject::Closure.trainer().load(&file("optimizer.bpk"), &loaded).unwrap();
    let (resumed, warnings) = warnings_of(|| on_gpu.run(6, loaded, loss));
    let expected = on_cpu.run(6, saved.clone(), loss);
    let gap = |a: &Net, b: &Net| a.weights().iter().zip(b.weights()).map(|(a, b)| (a - b).abs()).sum::<f64>();
    assert!(warnings.is_empty() && resumed.devices()[0] == device(), "{warnings:?}");
    assert!(gap(&resumed, &expected) < 0.02 * gap(&expected, &saved), "{}", gap(&resumed, &expected));
}

#[test]
fn stacks_take_the_steps_of_the_cpu_through_faults_and_a_checkpoint() {
    let _turn = turn();
    check::against_the_cpu(&device()).unwrap();
}

#[test]
#[cfg(feature = "train")]
fn an_ordinary_step_launches_at_most_half_as_many_kernels_as_the_gradient() {
    let _turn = turn();
    let config = nn::transformer::TransformerEncoderConfig::new(32, 64, 2, 6);
    let [by_closure, in_learner] =
        [rig::Loop::StepWith, rig::Loop::Learner].map(|kind| rig::run(kind, &config, 19, &device()));
    for costs in [by_closure, in_learner] {
        assert!(2 * rig::ordinary(&costs) <= costs[18].gradient, "{costs:?}");
        // Most of these steps both probe and renew the factors.
        assert!(rig::mean(&costs) <= costs[18].gradient as f64, "{costs:?}");
    }
}

#[test]
fn a_table_trains() {
    let _turn = turn();
    let table = Param::from_tensor(wavy([1024, 9], 0.9, &device()).detach());
    let loss = |table: &Param<Tensor<2>>| (table.val().narrow(0, 1000, 20) - 0.5).square().mean();
    Subject::Closure.trainer().reach(0.01 * value(loss(&table)), 60, table, loss, "table");
}

#[test]
fn the_whole_model_optimizer_converges() {
    let _turn = turn();
    Subject::Global.trainer().reach(1e-6, 30, Pair::new(), Pair::bowl, "global");
}
