//! Training in the arithmetic of a GPU, which only tests within the crate can emulate.

use burn::module::Param;
use burn::optim::GradientsParams;
use burn::prelude::*;

use super::tensorwise::{Kernel, ModuleOptimizerExt, VaFlowConfig};
use super::tf32::IS_TF32;

#[test]
fn a_network_trains_as_well_when_the_optimizers_products_are_rounded() {
    Kernel::Tensor.force();
    let device = Device::default().autodiff();
    let noise = |dims: [usize; 2], seed: usize| {
        let number = |at: usize| (1e3 * (seed as f64 + 0.731 * at as f64).sin()).sin() as f32;
        Tensor::<2>::from_data(TensorData::new((0..dims[0] * dims[1]).map(number).collect(), dims), &device)
    };
    // Inputs that are nearly of rank 3 give the factors their worst condition.
    let inputs =
        |rows: usize, seed: usize| noise([rows, 3], seed).matmul(noise([3, 40], 1)) + noise([rows, 40], seed) * 0.01;
    let loss = |[hidden, output]: &[Param<Tensor<2>>; 2], x: Tensor<2>| {
        (x.clone().matmul(hidden.val()).tanh().matmul(output.val()) - x.narrow(1, 0, 12).sin()).square().mean()
    };
    let run = |is_tf32: bool, seed: usize| {
        IS_TF32.set(is_tf32);
        let start = [[40, 36], [36, 12]].map(|dims| Param::from_tensor((noise(dims, seed) * 0.2).detach()));
        let mut optimizer = VaFlowConfig::new().init();
        let model = (0..100).fold(start, |model, step| {
            let closure =
                |model: _| ((), GradientsParams::from_grads(loss(&model, inputs(16, step)).backward(), &model));
            optimizer.step_with(1e-3, model, closure).0
        });
        loss(&model, inputs(200, 999)).into_scalar::<f64>()
    };
    let mut ratios = Vec::from_iter((0..7).map(|seed| run(true, seed) / run(false, seed)));
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[3] < 1.1 && ratios.iter().all(|&ratio| ratio < 2.0 && ratio != 1.0), "{ratios:?}");
}
