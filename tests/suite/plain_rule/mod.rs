//! The default, held to docs/method.md written out in plain `f64`.

mod constants;
mod field;
mod step;

use burn::lr_scheduler::module_lr_scheduler::ModuleLrScheduler;
use burn::module::{Param, ParamGroup, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig, VaFlowWConfig};
use constants::{Constants, DOCUMENTED};

use crate::common::{device, nudge, values};

/// A tensor, as its first side by all the others.
type Matrix = nalgebra::DMatrix<f64>;

/// What becomes of a tensor's gradient in one step.
#[derive(Clone, Copy, PartialEq)]
enum Event {
    Good,
    Missing,
    /// One element is NaN.
    Bad,
}

struct Case {
    name: &'static str,
    /// The sides of each tensor, and the size of its first weights. Vectors come first, then matrices, then kernels.
    tensors: &'static [(&'static [usize], f64)],
    /// On the batch of the step t.
    gradient: fn(u64, &[Matrix]) -> Vec<Matrix>,
    /// In the step t, for the tensor i.
    event: fn(u64, usize) -> Event,
    steps: u64,
    lr: f64,
    /// The share of `lr` that the tensor i has.
    rate: fn(usize) -> f64,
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
    event: |_, _| Event::Good,
    steps: 600,
    lr: 1e-3,
    rate: |_| 1.0,
    last_share: 1.0,
    weight_decay: 0.0,
    probe_interval: 8,
};

/// Three vectors and four matrices of one shape each, which are handled together. Their sizes set their α apart.
const ALIKE: Case = Case {
    name: "several tensors of one shape",
    tensors: &[
        (&[6], 1.0),
        (&[6], 0.0),
        (&[6], 0.1),
        (&[10, 12], 0.3),
        (&[12, 10], 0.3),
        (&[10, 12], 0.02),
        (&[10, 12], 1.0),
        (&[10, 12], 0.0),
    ],
    steps: 70,
    weight_decay: 0.1,
    ..SMALL
};

/// What handling tensors together could get wrong. Steps 1 to 8, 10, 13, 17 and 22 probe, until a tensor joins.
const TOGETHER: [Case; 5] = [
    ALIKE,
    Case { name: "two rates within one shape", rate: |i| if i % 3 == 2 { 0.1 } else { 1.0 }, last_share: 0.3, ..ALIKE },
    Case {
        name: "tensors that join in a step that probes, and in one that does not",
        event: |t, i| if t < [1, 3, 1, 1, 1, 15, 1, 3][i] { Event::Missing } else { Event::Good },
        ..ALIKE
    },
    Case {
        name: "tensors that miss a step that probes, and one that does not",
        event: |t, i| if [(10, 0), (12, 3), (12, 1), (17, 6)].contains(&(t, i)) { Event::Missing } else { Event::Good },
        ..ALIKE
    },
    Case {
        name: "one bad gradient among good ones, in steps that probe and in others",
        event: |t, i| {
            if [(4, 5), (10, 1), (19, 2), (20, 6), (24, 3)].contains(&(t, i)) { Event::Bad } else { Event::Good }
        },
        ..ALIKE
    },
];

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
        name: "a noisy slope whose curvature fades",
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
        name: "a concave slope that steepens by more than its curvature explains",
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

fn tensor<const D: usize>(x: &Matrix, dims: &[usize], dtype: DType) -> Tensor<D> {
    Tensor::from_data(TensorData::new(x.transpose().as_slice().to_vec(), dims.to_vec()), (&device(), dtype))
}

fn matrices<const D: usize>(params: &[Param<Tensor<D>>]) -> impl Iterator<Item = Matrix> {
    params.iter().map(|x| Matrix::from_row_slice(x.dims()[0], x.num_params() / x.dims()[0], &values(x.val())))
}

fn weights(model: &Model) -> Vec<Matrix> {
    matrices(&model.0).chain(matrices(&model.1)).chain(matrices(&model.2)).collect()
}

fn register<const D: usize>(
    params: &[Param<Tensor<D>>],
    g: &mut dyn Iterator<Item = Option<Matrix>>,
    to: &mut GradientsParams,
) {
    for (x, g) in params.iter().zip(g) {
        g.into_iter().for_each(|g| to.register(x.id, tensor::<D>(&g, &x.dims(), x.dtype()).inner()));
    }
}

impl Case {
    fn start(&self) -> Vec<Matrix> {
        let zeros = |dims: &[usize]| Matrix::zeros(dims[0], dims[1..].iter().product());
        self.tensors.iter().map(|&(dims, size)| noise(&zeros(dims), 7777) * size * nudge()).collect()
    }

    fn schedule(&self, t: u64) -> f64 {
        self.last_share.powf((t - 1) as f64 / self.steps as f64)
    }

    fn params<const D: usize>(&self, dtype: DType) -> Vec<Param<Tensor<D>>> {
        let tensors = self.tensors.iter().zip(self.start()).enumerate().filter(|(_, ((dims, _), _))| dims.len() == D);
        let param = |i: usize, x: Tensor<D>| Param::initialized(ParamId::from(i as u64), x.require_grad());
        tensors.map(|(i, ((dims, _), x))| param(i, tensor(&x, dims, dtype))).collect()
    }

    fn gradients(&self, t: u64, model: &Model) -> GradientsParams {
        let mut g = (self.gradient)(t, &weights(model)).into_iter().enumerate().map(|(i, mut g)| {
            if (self.event)(t, i) == Event::Bad {
                g[1] = f64::NAN;
            }
            ((self.event)(t, i) != Event::Missing).then_some(g)
        });
        let mut grads = GradientsParams::new();
        register(&model.0, &mut g, &mut grads);
        register(&model.1, &mut g, &mut grads);
        register(&model.2, &mut g, &mut grads);
        grads
    }

    /// The weights after each of the crate's steps.
    fn iterates(&self, dtype: DType) -> Vec<Vec<Matrix>> {
        let base = VaFlowConfig::new().with_probe_interval(self.probe_interval);
        let mut optimizer = VaFlowWConfig::from(base).with_weight_decay(self.weight_decay).init();
        let mut model: Model = (self.params(dtype), self.params(dtype), self.params(dtype));
        Vec::from_iter((1..=self.steps).map(|t| {
            let lr = self.lr * self.schedule(t);
            let mut rates = (0..self.tensors.len()).fold(ModuleLrScheduler::new(lr), |rates, i| {
                rates.with_group(ParamGroup::from_ids(vec![ParamId::from(i as u64)]), lr * (self.rate)(i))
            });
            (model, ()) = optimizer.step_with(rates.step(), model.clone(), |model| ((), self.gradients(t, &model)));
            weights(&model)
        }))
    }

    /// The first step after which the reference differs from `iterates`: in `f64` by a millionth of the weights, and
    /// in `f32`, whose probes have three digits, by 1% of the way that they have come.
    fn first_difference(&self, constants: Constants, dtype: DType, iterates: &[Vec<Matrix>]) -> Option<usize> {
        let start = self.start();
        let agree = |((a, b), start): ((&Matrix, &Matrix), &Matrix)| match dtype {
            DType::F32 => (a - b).norm() <= 0.01 * (a - start).norm() + 1e-6 * b.norm(),
            _ => (a - b).norm() <= 1e-6 * b.norm(),
        };
        let mut pairs = step::iterates(constants, self, dtype).zip(iterates);
        pairs.position(|(plain, ours)| !plain.iter().zip(ours).zip(&start).all(agree)).map(|index| index + 1)
    }
}

/// Those of `cases` in which the crate leaves the reference, each with the step.
fn differences(cases: &[Case], dtype: DType) -> Vec<(&'static str, usize)> {
    let difference = |case: &Case| Some((case.name, case.first_difference(DOCUMENTED, dtype, &case.iterates(dtype))?));
    cases.iter().filter_map(difference).collect()
}

#[test]
fn the_default_has_the_iterates_of_the_reference_and_of_none_with_another_constant() {
    let runs = Vec::from_iter(CASES.iter().map(|case| (case, case.iterates(DType::F64))));
    let differs = |constants, &(case, ref ours): &(&Case, Vec<_>)| case.first_difference(constants, DType::F64, ours);
    let differences = runs.iter().filter_map(|run| Some((run.0.name, differs(DOCUMENTED, run)?)));
    assert_eq!(Vec::from_iter(differences), []);

    let mut unnoticed = constants::each_raised();
    unnoticed.retain(|&(_, raised)| runs.iter().all(|run| differs(raised, run).is_none()));
    assert_eq!(Vec::from_iter(unnoticed.iter().map(|(name, _)| *name)), [""; 0]);
}

#[test]
fn tensors_of_one_shape_follow_the_reference_whatever_befalls_one_of_them() {
    assert_eq!(differences(&TOGETHER, DType::F64), []);
}

#[test]
fn in_f32_the_default_follows_the_reference_with_that_types_probe_and_roots() {
    // Longer runs pass a threshold of the rule so closely that rounding picks the side.
    assert_eq!(differences(&TOGETHER.map(|case| Case { steps: 30, ..case }), DType::F32), []);
}
