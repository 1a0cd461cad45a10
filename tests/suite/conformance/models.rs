//! Models that reach both fields of the default: a matrix with a side of 8 or less is not whitened.

use burn::module::{Param, ParamId};
use burn::prelude::*;
use burn::tensor::DType;

use crate::common::{Net, device, device_for, linear, values, wavy};

const LEN: usize = 90;

/// Two matrices with equally many elements. `a` is whitened, and `b` is too thin for that.
#[derive(Module, Debug)]
pub struct Pair {
    pub a: Param<Tensor<2>>,
    pub b: Param<Tensor<2>>,
}

impl Pair {
    /// The elements of `a` are the first two numbers of `start` by turns, and those of `b` the others.
    pub fn on(start: [f64; 4], dtypes: [DType; 2], device: &Device) -> Self {
        let param = |index: usize, shape: [usize; 2]| {
            let data = TensorData::new(start[2 * index..][..2].repeat(LEN / 2), shape);
            Param::initialized(ParamId::new(), Tensor::from_data(data, (device, dtypes[index])).require_grad())
        };
        Self { a: param(0, [10, 9]), b: param(1, [45, 2]) }
    }

    pub fn at(start: [f64; 4], dtype: DType) -> Self {
        Self::on(start, [dtype; 2], &device_for(dtype))
    }

    /// With uneven elements, so that the gradient has full rank.
    pub fn uneven(dtype: DType) -> Self {
        let Self { a, b } = Self::at([2.0, -1.0, 0.5, 3.0], dtype);
        let ripple =
            |x: Tensor<2>| (wavy(x.dims(), 0.6, &device_for(dtype)).cast(dtype) * 0.3 + x).detach().require_grad();
        Self { a: a.map(ripple), b: b.map(ripple) }
    }

    pub fn new() -> Self {
        Self::uneven(DType::F32)
    }

    pub fn flat(&self) -> [Tensor<1>; 2] {
        [&self.a, &self.b].map(|param| param.val().reshape([LEN]))
    }

    pub fn parts(&self) -> [Vec<f64>; 2] {
        self.flat().map(values)
    }

    pub fn theta(&self) -> Vec<f64> {
        self.parts().concat()
    }

    /// A coupled quadratic that is 0 where all weights are 1.
    pub fn bowl(&self) -> Tensor<1> {
        let [a, b] = self.flat().map(|x| x.cast(self.a.dtype()) - 1.0);
        (a.clone().square() + (a + b * 2.0).square() * 0.25).mean() * 2.0
    }
}

/// Its hidden layer is whitened.
pub fn wide_net(device: &Device) -> Net {
    Net { hidden: linear(9, 12, device), output: linear(12, 1, device), ..Net::new(device) }
}

/// The rows of batch number `index`.
pub fn batch(rows: usize, index: usize) -> Tensor<2> {
    wavy([rows, 9], 0.37 * (index + 1) as f64, &device()) * 0.6
}
