//! Like tensors that are handled together, against the same tensors one by one. A CPU stacks them only with
//! `VAFLOW_KERNEL=tensor`.

use burn::grad_clipping::GradientClippingConfig;
use burn::module::{Param, ParamGroup};
use burn::optim::ModuleOptimizer;
use burn::optim::decay::WeightDecayConfig;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{Approach, Field, ModuleOptimizerExt, Order, VaFlowConfig};

use crate::common::*;

type Model = Vec<Param<Tensor<2>>>;
type Experts = [Param<Tensor<3>>; 2];

/// Seven matrices that are whitened, and three that are too thin for that.
fn start() -> Model {
    let tensor = |index: usize| wavy(if index < 7 { [10, 9] } else { [3, 4] }, 0.3 + index as f64, &device());
    (0..10).map(|index| Param::from_tensor((tensor(index).cast(DType::F64) * (0.1 + index as f64)).detach())).collect()
}

fn run(optimizer: &mut ModuleOptimizer, model: Model, steps: std::ops::Range<usize>) -> Model {
    steps.fold(model, |model, step| {
        let error = |w: &Param<Tensor<2>>| w.val() - wavy(w.dims(), step as f64, &device()).cast(DType::F64);
        let loss =
            |model: &Model| model.iter().map(|w| (error(w).square() + 1.0).powf_scalar(0.75).sum()).reduce(Tensor::add);
        optimizer.step_with(1e-3, model, |model| gradient(&model, loss(&model).unwrap())).0
    })
}

fn weights(model: &Model) -> Vec<f64> {
    model.iter().flat_map(|weights| values(weights.val())).collect()
}

#[test]
fn every_setting_acts_on_a_stack_as_on_each_of_its_tensors() {
    let default = VaFlowConfig::new;
    let configs = [
        default().with_field(Field::Preconditioned),
        default().with_approach(Approach::A).with_order(Order::Second),
        default().with_grad_clipping(Some(GradientClippingConfig::Norm(4.0))),
        default().with_grad_clipping(Some(GradientClippingConfig::Value(0.5))),
        default().with_weight_decay(Some(WeightDecayConfig::new(0.5))),
        default().with_substeps(Some(10.0)).with_momentum(0.0).with_max_alpha(0.05),
    ];
    for config in configs {
        let model = start();
        // Tensors of different groups are never stacked.
        let group = |optimizer: ModuleOptimizer, w: &Param<Tensor<2>>| {
            optimizer.with_group(ParamGroup::from_ids(vec![w.id]), config.build(), None)
        };
        let alone = run(&mut model.iter().fold(config.init(), group), model.clone(), 0..24);
        assert_close(&weights(&run(&mut config.init(), model, 0..24)), &weights(&alone), 1e-6);
    }
}

#[test]
fn a_stack_goes_on_alike_after_a_checkpoint_and_in_a_clone() {
    let mut optimizer = VaFlowConfig::new().init();
    let model = run(&mut optimizer, start(), 0..19);
    let mut loaded = VaFlowConfig::new().init().try_load_record(optimizer.to_record(), &model).unwrap();
    let mut clone = optimizer.clone();
    let [first, second, third] =
        [&mut optimizer, &mut loaded, &mut clone].map(|optimizer| weights(&run(optimizer, model.clone(), 19..30)));
    assert!(first == second && first == third);
}

#[test]
fn a_plain_loop_can_take_over_from_stacks() {
    let mut optimizer = VaFlowConfig::new().init();
    let model = run(&mut optimizer, start(), 0..19);
    let loaded = VaFlowConfig::new().init().try_load_record(optimizer.to_record(), &model).unwrap();
    let loss = |model: &Model| model.iter().map(|w| w.val().square().sum()).reduce(Tensor::add).unwrap();
    let [stacked, alone] =
        [optimizer, loaded].map(|optimizer| weights(&Trainer::Plain(optimizer).run(3, model.clone(), loss)));
    assert_close(&stacked, &alone, 1e-9);
}

fn train_experts(optimizer: &mut ModuleOptimizer, experts: Experts, steps: std::ops::Range<usize>) -> Experts {
    steps.fold(experts, |experts, step| {
        let error = |w: &Param<Tensor<3>>| (w.val() - wavy(w.dims(), step as f64, &device())).square().sum();
        optimizer.step_with(1e-3, experts, |experts| gradient(&experts, error(&experts[0]) + error(&experts[1]))).0
    })
}

#[test]
fn stacks_of_experts_go_on_alike_after_a_checkpoint() {
    let mut optimizer = VaFlowConfig::new().init();
    let start = [0.3, 0.7].map(|phase| Param::from_tensor(wavy([3, 10, 12], phase, &device())));
    let experts = train_experts(&mut optimizer, start, 0..19);
    let mut loaded = VaFlowConfig::new().init().try_load_record(optimizer.to_record(), &experts).unwrap();
    let [unbroken, resumed] = [&mut optimizer, &mut loaded]
        .map(|optimizer| train_experts(optimizer, experts.clone(), 19..30).map(|w| values(w.val())));
    assert_eq!(unbroken, resumed);
}

#[test]
fn the_state_of_a_large_tensor_of_any_shape_is_a_few_times_its_size() {
    fn ratio<const D: usize>(dims: [usize; D]) -> f64 {
        let mut optimizer = VaFlowConfig::new().init();
        let weights = Param::from_tensor(wavy(dims, 0.3, &device()));
        let (weights, _) = optimizer.step_with(1e-3, weights, |w| gradient(&w, w.val().square().sum()));
        optimizer.to_record().into_bytes().unwrap().len() as f64 / (4 * weights.num_params()) as f64
    }
    let ratios = [ratio([2, 96, 192]), ratio([4000, 10]), ratio([64, 64, 3, 3])];
    assert!(ratios.iter().all(|&ratio| ratio < 3.0), "{ratios:?}");
}
