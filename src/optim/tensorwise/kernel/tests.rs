//! The two kernels against each other, on tensors that are too large for the plain reference.

use burn::grad_clipping::GradientClippingConfig;
use burn::module::{Param, ParamId};
use burn::optim::decay::WeightDecayConfig;
use burn::optim::{GradientsParams, ModuleOptimizer, OptimizerRecord};
use burn::prelude::*;
use burn::tensor::DType;

use super::Kernel::{self, Host, Tensor as Tensors};
use crate::{Approach, ModuleOptimizerExt, Order, VaFlowConfig, VaFlowWConfig};

type Model = Vec<Param<Tensor<3>>>;

/// A vector and a matrix of several chunks, matrices whose long side is summed in parts, and a stack.
const SHAPES: [[usize; 3]; 5] = [[1, 1, 9001], [1, 70, 131], [1, 4200, 9], [1, 10, 4200], [3, 12, 17]];
const SMALL: [[usize; 3]; 3] = [[1, 1, 37], [1, 21, 13], [2, 10, 12]];

fn noise(dims: [usize; 3], seed: usize, dtype: DType) -> Tensor<3> {
    let number = |at: usize| (1e3 * (seed as f64 + 0.731 * at as f64).sin()).sin();
    let data = TensorData::new((0..dims.iter().product()).map(number).collect(), dims);
    Tensor::from_data(data, (&Device::default(), dtype))
}

fn start(shapes: &[[usize; 3]], dtype: DType) -> Model {
    let weights = |dims| Tensor::from_inner(noise(dims, 99, dtype) * 0.3).require_grad();
    Vec::from_iter((0..).zip(shapes).map(|(id, &dims)| Param::initialized(ParamId::from(id), weights(dims))))
}

/// Of a noisy bowl with coupled rows. In the first steps a third of the rows have none, and later all have.
fn gradients(model: &Model, step: usize) -> GradientsParams {
    let mut grads = GradientsParams::new();
    for param in model {
        let (dims, dtype) = (param.dims(), param.dtype());
        let error = param.val().inner() - noise(dims, step, dtype);
        let is_idle = noise([1, dims[1], 1], 7, dtype).greater_scalar(if step < 18 && dims[1] > 1 { 0.5 } else { 1.0 });
        grads.register(param.id, (error.clone().mean_dim(1) * 4.0 + error).mask_fill(is_idle.expand(dims), 0.0));
    }
    grads
}

fn run(optimizer: &mut ModuleOptimizer, model: Model, steps: std::ops::Range<usize>) -> Model {
    steps.fold(model, |model, step| optimizer.step_with(1e-3, model, |model| ((), gradients(&model, step))).0)
}

fn trained(kernel: Kernel, config: &VaFlowWConfig, start: &Model, steps: usize) -> Model {
    kernel.force();
    run(&mut config.init(), start.clone(), 0..steps)
}

/// The largest distance of a tensor in `a` from its twin in `b`, as a share of the way from `start`.
#[allow(clippy::disallowed_methods)]
fn gap(a: &Model, b: &Model, start: &Model) -> f64 {
    let distance = |x: &Param<Tensor<3>>, y: &Param<Tensor<3>>| (x.val() - y.val()).square().sum().into_scalar::<f64>();
    let gaps = (0..a.len()).map(|i| (distance(&a[i], &b[i]) / distance(&a[i], &start[i])).sqrt());
    gaps.max_by(|a, b| a.abs().total_cmp(&b.abs())).expect("the model has tensors")
}

#[test]
fn the_kernels_differ_only_by_rounding() {
    for (dtype, tolerance) in [(DType::F64, 1e-7), (DType::F32, 0.01)] {
        let start = start(&SHAPES, dtype);
        let [host, tensors] = [Host, Tensors].map(|kernel| trained(kernel, &VaFlowWConfig::new(), &start, 22));
        let gap = gap(&host, &tensors, &start);
        assert!(gap > 0.0 && gap < tolerance, "{dtype:?}: {gap}");
    }
}

#[test]
fn every_setting_acts_alike_in_both_kernels() {
    let default = VaFlowConfig::new;
    let clipped = |clipping| default().with_grad_clipping(Some(clipping));
    let configs = [
        default().with_approach(Approach::A).with_order(Order::Second).into(),
        clipped(GradientClippingConfig::Norm(4.0)).with_weight_decay(Some(WeightDecayConfig::new(0.5))).into(),
        clipped(GradientClippingConfig::Value(0.5)).into(),
        default().with_momentum(0.0).into(),
        VaFlowWConfig::new().with_weight_decay(0.5).with_cautious_weight_decay(true),
        VaFlowWConfig::new().with_beta_2(0.9).with_epsilon(0.1),
    ];
    let start = start(&SMALL, DType::F64);
    for config in configs {
        // This passes an upkeep.
        let [host, tensors] = [Host, Tensors].map(|kernel| trained(kernel, &config, &start, 70));
        assert!(gap(&host, &tensors, &start) < 1e-6, "{}: {config:?}", gap(&host, &tensors, &start));
    }
}

#[test]
fn a_checkpoint_goes_back_and_forth_between_the_kernels() {
    let (config, start) = (VaFlowWConfig::new(), start(&SMALL, DType::F64));
    let (mut model, mut optimizer) = (start.clone(), config.init());
    // The cuts fall within groups, between probes, and while rows are idle.
    for (kernel, steps) in [(Host, 0..11), (Tensors, 11..19), (Host, 19..35), (Tensors, 35..39), (Host, 39..50)] {
        kernel.force();
        model = run(&mut optimizer, model, steps);
        let record = OptimizerRecord::from_bytes(optimizer.into_bytes().unwrap()).unwrap();
        optimizer = config.init().try_load_record(record, &model).unwrap();
    }
    let gap = gap(&model, &trained(Host, &config, &start, 50), &start);
    assert!(gap > 0.0 && gap < 1e-7, "{gap}");
}

#[test]
#[cfg(feature = "rayon")]
fn threads_change_no_bit() {
    // Between them these part a product by its rows, its columns and its inner side, and a stack by its matrices.
    let start = start(&[[1, 300, 280], [1, 20, 9000], [5, 150, 200]], DType::F32);
    let [alone, shared] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| trained(Host, &VaFlowWConfig::new(), &start, 3))
    });
    assert_eq!(gap(&alone, &shared, &start), 0.0);
}

#[test]
#[cfg(feature = "rayon")]
fn a_step_ends_while_a_loader_holds_all_of_rayons_threads() {
    use std::sync::{Arc, Barrier, mpsc};

    let barrier = Arc::new(Barrier::new(rayon::current_num_threads() + 1));
    let of_loader = barrier.clone();
    rayon::spawn_broadcast(move |_| (0..2).for_each(|_| _ = of_loader.wait()));
    barrier.wait();
    let (sender, receiver) = mpsc::channel();
    let start = start(&[[1, 250, 250]], DType::F32);
    std::thread::spawn(move || sender.send(trained(Host, &VaFlowWConfig::new(), &start, 1)).is_ok());
    // Only a deadlock takes this long.
    let has_ended = receiver.recv_timeout(std::time::Duration::from_secs(60)).is_ok();
    barrier.wait();
    assert!(has_ended);
}

#[test]
#[cfg(any(feature = "flex", feature = "train"))]
#[allow(clippy::disallowed_methods)]
fn on_flex_an_ordinary_step_turns_the_gradients_memory_into_the_weights() {
    Host.force();
    let (mut optimizer, device) = (VaFlowWConfig::new().init(), Device::flex());
    let model = run(&mut optimizer, start(&[[1, 21, 13]], DType::F32).fork(&device.clone().autodiff()), 0..10);
    let (mut given, mut data) = (std::ptr::null(), Some(TensorData::new(vec![1f32; 21 * 13], [1, 21, 13])));
    let (model, ()) = optimizer.step_with(1e-3, model, |model| {
        let (data, mut grads) = (data.take().expect("the step does not probe"), GradientsParams::new());
        given = data.as_bytes().as_ptr();
        grads.register(model[0].id, Tensor::<3>::from_data(data, &device));
        ((), grads)
    });
    let weights = model[0].val().inner();
    // Burn lets go of a leaf at a backward pass.
    drop((model, optimizer));
    Tensor::<1>::ones([1], &device.autodiff()).require_grad().sum().backward();
    assert_eq!(weights.into_data().as_bytes().as_ptr(), given);
}
