//! A small network in `f64` that also gives its derivatives by its inputs, as a differential equation needs.

use burn::module::Param;
use burn::nn::{Initializer, Linear};
use burn::prelude::*;
use burn::tensor::{DType, FloatDType};

/// Dense layers with tanh between them, and one output.
#[derive(Module, Debug)]
pub struct SmoothNet {
    layers: Vec<Linear>,
}

/// Values, with their first and second derivatives by each input.
pub struct Jet {
    pub value: Tensor<2>,
    pub derivatives: Vec<[Tensor<2>; 2]>,
}

impl SmoothNet {
    pub fn new(units: &[usize], device: &Device) -> Self {
        fn draw<const D: usize>(shape: [usize; D], bound: f64, device: &Device) -> Param<Tensor<D>> {
            let drawn: Param<Tensor<D>> = Initializer::Uniform { min: -bound, max: bound }.init(shape, device);
            Param::from_tensor(drawn.val().cast(FloatDType::F64).detach())
        }
        let layer = |pair: &[usize]| {
            let bound = (pair[0] as f64).powf(-0.5);
            let weight = draw([pair[0], pair[1]], 3f64.sqrt() * bound, device);
            Linear { weight, bias: Some(draw([pair[1]], bound, device)) }
        };
        Self { layers: units.windows(2).map(layer).collect() }
    }

    pub fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.layers[1..].iter().fold(self.layers[0].forward(x), |x, layer| layer.forward(x.tanh()))
    }

    /// Burn differentiates only once, so the derivatives by `x` are carried forward by the chain rule.
    pub fn jet(&self, x: Tensor<2>) -> Jet {
        let (first, inputs) = (&self.layers[0], x.dims()[1]);
        let slopes = (0..inputs).map(|input| first.weight.val().narrow(0, input, 1));
        let derivatives = slopes.map(|slope| [slope.clone(), slope.zeros_like()]).collect();
        self.layers[1..].iter().fold(Jet { value: first.forward(x), derivatives }, |jet, layer| {
            let tanh = jet.value.tanh();
            let slope = -tanh.clone().square() + 1.0;
            let onward = |[first, second]: [Tensor<2>; 2]| {
                let second = second - tanh.clone() * first.clone().square() * 2.0;
                [first, second].map(|derivative| (slope.clone() * derivative).matmul(layer.weight.val()))
            };
            let derivatives = jet.derivatives.into_iter().map(onward).collect();
            Jet { value: layer.forward(tanh), derivatives }
        })
    }
}

/// `f` of each of `points`, as rows in `f64`.
pub fn rows<P: Copy, const N: usize>(points: &[P], f: impl Fn(P) -> [f64; N], device: &Device) -> Tensor<2> {
    let values = points.iter().flat_map(|&point| f(point)).collect();
    Tensor::from_data(TensorData::new(values, [points.len(), N]), (device, DType::F64))
}

/// `count` evenly spaced numbers from −1 to 1.
pub fn line(count: usize) -> Vec<f64> {
    (0..count).map(|index| 2.0 * index as f64 / (count - 1) as f64 - 1.0).collect()
}
