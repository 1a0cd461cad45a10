//! Whether the optimizer computes on a device what it computes on the CPU. The benchmark and the tests on wgpu share it.

use burn::module::{Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn_vaflow::{ModuleOptimizerExt, VaFlowWConfig};

/// Seven vectors and seven matrices, so that a GPU stacks them.
type Model = (Vec<Param<Tensor<1>>>, Vec<Param<Tensor<2>>>);

const STEPS: usize = 24;
/// The steps in which one tensor's gradient is NaN: the first probes, and the second does not.
const FAULTS: [usize; 2] = [4, 19];
/// The step before which the optimizer is saved and loaded.
const RESUMED: usize = 15;
/// A GPU may round its products to TF32, and each probe magnifies rounding.
const TOLERANCE: f64 = 0.05;

/// Numbers from −1 to 1 without a pattern.
fn noise<const D: usize>(dims: [usize; D], seed: usize, device: &Device) -> Tensor<D> {
    let number = |at: usize| (1e3 * (seed as f64 + 0.731 * at as f64).sin()).sin() as f32;
    Tensor::from_data(TensorData::new((0..dims.iter().product()).map(number).collect(), dims), device)
}

fn start<const D: usize>(dims: [usize; D], device: &Device) -> Vec<Param<Tensor<D>>> {
    let value = |index: usize| (noise(dims, 100 + index, device) * (0.1 + 0.1 * index as f64)).detach().require_grad();
    (0..7).map(|index| Param::initialized(ParamId::new(), value(index))).collect()
}

/// Of a convex loss around a noisy target.
fn register<const D: usize>(params: &[Param<Tensor<D>>], step: usize, grads: &mut GradientsParams) {
    for (index, param) in params.iter().enumerate() {
        let theta = param.val().inner();
        let error = theta.clone() - noise(theta.dims(), 7 * step + index, &theta.device());
        let fault = if index == 2 && FAULTS.contains(&step) { f64::NAN } else { 1.0 };
        grads.register(param.id, (error.clone().tanh() + error) * fault);
    }
}

fn values((vectors, matrices): &Model) -> Vec<Vec<f64>> {
    let data = vectors.iter().map(|x| x.val().into_data()).chain(matrices.iter().map(|x| x.val().into_data()));
    data.map(|data| data.iter().collect()).collect()
}

/// How far each tensor has moved, and the skipped steps of all.
fn train(device: &Device) -> Result<(Vec<Vec<f64>>, u64), String> {
    let config = VaFlowWConfig::new().with_weight_decay(0.1);
    let (mut model, mut optimizer): (Model, _) = ((start([40], device), start([24, 40], device)), config.init());
    let before = values(&model);
    for step in 1..=STEPS {
        if step == RESUMED {
            optimizer =
                config.init().try_load_record(optimizer.to_record(), &model).map_err(|error| error.to_string())?;
        }
        (model, ()) = optimizer.step_with(1e-3, model, |(vectors, matrices)| {
            let mut grads = GradientsParams::new();
            register(&vectors, step, &mut grads);
            register(&matrices, step, &mut grads);
            ((), grads)
        });
    }
    let shift = |(after, before): (&Vec<f64>, &Vec<f64>)| after.iter().zip(before).map(|(a, b)| a - b).collect();
    let skipped = optimizer.reports().iter().map(|report| report.skipped).sum();
    Ok((values(&model).iter().zip(&before).map(shift).collect(), skipped))
}

/// The largest difference between a tensor's way on `device` and on the CPU, as a share of that way.
pub fn against_the_cpu(device: &Device) -> Result<f64, String> {
    #[allow(deprecated)]
    let ((ours, skipped), (expected, _)) = (train(device)?, train(&Device::ndarray().autodiff())?);
    if skipped != 2 * FAULTS.len() as u64 {
        return Err(format!("{skipped} steps were skipped, and {} gradients were NaN", 2 * FAULTS.len()));
    }
    let difference = |(ours, expected): (&Vec<f64>, &Vec<f64>)| {
        let squares = ours.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        (squares / expected.iter().map(|b| b * b).sum::<f64>()).sqrt()
    };
    let differences = Vec::from_iter(ours.iter().zip(&expected).map(difference));
    if differences.iter().all(|&difference| difference < TOLERANCE) {
        Ok(differences.into_iter().fold(0.0, f64::max))
    } else {
        Err(format!("the tensors' ways differ from the CPU's by the shares {differences:.3?}"))
    }
}
