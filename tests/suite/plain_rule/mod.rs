//! The default, held to docs/method.md written out in plain `f64`.

mod constants;
mod field;
mod step;

use burn::module::{Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig, VaFlowWConfig};
use constants::{Constants, DOCUMENTED};

use crate::common::{device, values};

/// A tensor, as its first side by all the others.
type Matrix = nalgebra::DMatrix<f64>;

struct Case {
    name: &'static str,
    /// The sides of each tensor, and the size of its first weights. Vectors come first, then matrices, then kernels.
    tensors: &'static [(&'static [usize], f64)],
    /// On the batch of the step t.
    gradient: fn(u64, &[Matrix]) -> Vec<Matrix>,
    steps: u64,
    lr: f64,
    /// `lr` falls to this share of itself.
    last_share: f64,
    weight_decay: f32,
    probe_interval: u64,
}

/// Numbers from −1 to 1 without a pattern.
fn noise(like: &Matrix, seed: u64) -> Matrix {
    let number = |i: usize, j: usize| (1e3 * (seed as f64 + 0.731 * (i * like.ncols() + j) as f64).sin()).sin();
    Matrix::from_fn(like.nrows(), like.ncols(), number)
}

/// Of a convex loss around a noisy target. The rows of a tensor are coupled, and so are the tensors.
fn bowl(t: u64, theta: &[Matrix], spread: f64) -> Vec<Matrix> {
    let common = theta.iter().map(Matrix::mean).sum::<f64>();
    let gradient = |x: &Matrix| {
        let error = x - noise(x, 9999) * 0.5 - noise(x, t) * spread;
        let shared = Matrix::from_fn(x.nrows(), x.ncols(), |_, j| 4.0 * error.column(j).mean());
        (error.map(|error| error + error.tanh()) + shared).add_scalar(common / x.len() as f64)
    };
    theta.iter().map(gradient).collect()
}

const SMALL: Case = Case {
    name: "a long run",
    tensors: &[(&[3], 1.0), (&[5], 0.0), (&[2, 1, 2, 2], 0.3)],
    gradient: |t, theta| bowl(t, theta, 1.0),
    steps: 600,
    lr: 1e-3,
    last_share: 1.0,
    weight_decay: 0.0,
    probe_interval: 8,
};

const CASES: [Case; 11] = [
    Case {
        name: "every shape, with a schedule and decay",
        tensors: &[
            (&[7], 1.0),
            (&[5], 0.0),
            (&[12, 3], 0.3),
            (&[11, 37], 0.2),
            (&[9, 9], 0.01),
            (&[10, 9], 0.0),
            (&[6, 2, 3, 3], 0.3),
        ],
        steps: 100,
        lr: 0.02,
        last_share: 0.2,
        weight_decay: 0.02,
        ..SMALL
    },
    Case {
        name: "a full batch whose gradient falls to rounding error",
        gradient: |t, theta| bowl(0, theta, 0.0).into_iter().map(|g| g * if t > 3 { 1e-15 } else { 1.0 }).collect(),
        steps: 12,
        ..SMALL
    },
    Case {
        name: "a noisy gradient that falls to rounding error",
        gradient: |t, theta| bowl(t, theta, 1.0).into_iter().map(|g| g * 0.6f64.powi(t.min(66) as i32)).collect(),
        steps: 100,
        probe_interval: 1,
        ..SMALL
    },
    Case {
        name: "a noisy slope whose bend fades",
        gradient: |t, theta| theta.iter().map(|x| noise(x, t) + x * 0.95f64.powi(t as i32) * 3.0).collect(),
        steps: 100,
        probe_interval: 1,
        ..SMALL
    },
    Case {
        name: "a slope that steepens by itself",
        gradient: |t, theta| {
            let slope = |x: &Matrix| noise(x, 0) * (1.0 + 0.2 * (t as f64 / 9.0).sin()) + x.map(f64::sin) * 0.01;
            theta.iter().map(slope).collect()
        },
        steps: 100,
        probe_interval: 3,
        ..SMALL
    },
    Case {
        name: "a concave slope that steepens by more than its bend explains",
        gradient: |t, theta| theta.iter().map(|x| (noise(x, 0) - x * 0.01) * 1.03f64.powi(t as i32)).collect(),
        steps: 100,
        probe_interval: 3,
        ..SMALL
    },
    Case {
        name: "a full batch whose gradients agree until the steps overshoot",
        gradient: |_, theta| bowl(0, theta, 0.0),
        steps: 40,
        probe_interval: 1,
        ..SMALL
    },
    Case {
        name: "a slope as large as its noise",
        gradient: |t, theta| {
            theta.iter().map(|x| (noise(x, 0) + noise(x, t)) * (2.0 + (t as f64).sin()) + x * 0.01).collect()
        },
        steps: 100,
        probe_interval: 1,
        ..SMALL
    },
    Case {
        name: "a bias on a steady slope, beside weights that have settled",
        tensors: &[(&[5], 0.3), (&[60], 0.01)],
        gradient: |t, theta| {
            let [bias, weights] = [&theta[0], &theta[1]];
            vec![noise(bias, t).add_scalar(2.0) + bias * 1e-3, noise(weights, t) + weights * 10.0]
        },
        steps: 100,
        probe_interval: 1,
        ..SMALL
    },
    Case {
        name: "a table, of which a batch looks up one row",
        tensors: &[(&[260, 9], 0.3)],
        gradient: |t, theta| {
            let (row, mut g) = (t as usize * 37 % 23, &theta[0] * 0.0);
            g.rows_mut(row, 1).copy_from(&bowl(t, &[theta[0].rows(row, 1).into()], 0.3)[0]);
            vec![g]
        },
        steps: 100,
        ..SMALL
    },
    SMALL,
];

type Model = (Vec<Param<Tensor<1>>>, Vec<Param<Tensor<2>>>, Vec<Param<Tensor<4>>>);

fn tensor<const D: usize>(x: &Matrix, dims: &[usize]) -> Tensor<D> {
    Tensor::from_data(TensorData::new(x.transpose().as_slice().to_vec(), dims.to_vec()), (&device(), DType::F64))
}

fn matrices<const D: usize>(params: &[Param<Tensor<D>>]) -> impl Iterator<Item = Matrix> {
    params.iter().map(|x| Matrix::from_row_slice(x.dims()[0], x.num_params() / x.dims()[0], &values(x.val())))
}

fn weights(model: &Model) -> Vec<Matrix> {
    matrices(&model.0).chain(matrices(&model.1)).chain(matrices(&model.2)).collect()
}

fn register<const D: usize>(
    params: &[Param<Tensor<D>>],
    g: &mut dyn Iterator<Item = Matrix>,
    to: &mut GradientsParams,
) {
    params.iter().zip(g).for_each(|(x, g)| to.register(x.id, tensor::<D>(&g, &x.dims()).inner()));
}

impl Case {
    fn start(&self) -> Vec<Matrix> {
        let zeros = |dims: &[usize]| Matrix::zeros(dims[0], dims[1..].iter().product());
        self.tensors.iter().map(|&(dims, size)| noise(&zeros(dims), 7777) * size).collect()
    }

    fn share(&self, t: u64) -> f64 {
        self.last_share.powf((t - 1) as f64 / self.steps as f64)
    }

    fn params<const D: usize>(&self) -> Vec<Param<Tensor<D>>> {
        let tensors = self.tensors.iter().zip(self.start()).filter(|((dims, _), _)| dims.len() == D);
        tensors.map(|((dims, _), x)| Param::initialized(ParamId::new(), tensor(&x, dims).require_grad())).collect()
    }

    /// The weights after each of the crate's steps.
    fn iterates(&self) -> Vec<Vec<Matrix>> {
        let base = VaFlowConfig::new().with_probe_interval(self.probe_interval);
        let mut optimizer = VaFlowWConfig::from(base).with_weight_decay(self.weight_decay).init();
        let mut model: Model = (self.params(), self.params(), self.params());
        Vec::from_iter((1..=self.steps).map(|t| {
            (model, ()) = optimizer.step_with(self.lr * self.share(t), model.clone(), |model| {
                let (mut g, mut grads) = ((self.gradient)(t, &weights(&model)).into_iter(), GradientsParams::new());
                register(&model.0, &mut g, &mut grads);
                register(&model.1, &mut g, &mut grads);
                register(&model.2, &mut g, &mut grads);
                ((), grads)
            });
            weights(&model)
        }))
    }

    /// The first step after which the reference is not within a millionth of `iterates`.
    fn first_difference(&self, constants: Constants, iterates: &[Vec<Matrix>]) -> Option<usize> {
        let agree = |(a, b): (&Matrix, &Matrix)| (a - b).norm() <= 1e-6 * b.norm();
        let mut pairs = step::iterates(constants, self).zip(iterates);
        pairs.position(|(plain, ours)| !plain.iter().zip(ours).all(agree)).map(|index| index + 1)
    }
}

#[test]
fn the_default_has_the_iterates_of_the_reference_and_of_none_with_another_constant() {
    let runs = Vec::from_iter(CASES.iter().map(|case| (case, case.iterates())));
    let differences =
        runs.iter().filter_map(|(case, ours)| Some((case.name, case.first_difference(DOCUMENTED, ours)?)));
    assert_eq!(Vec::from_iter(differences), []);

    let mut unnoticed = constants::each_raised();
    unnoticed.retain(|&(_, raised)| runs.iter().all(|(case, ours)| case.first_difference(raised, ours).is_none()));
    assert_eq!(Vec::from_iter(unnoticed.iter().map(|(name, _)| *name)), [""; 0]);
}
