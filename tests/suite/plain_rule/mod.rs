//! The default, held to docs/method.md written out in plain `f64`.

mod cases;
mod constants;
mod field;
mod size;
mod step;

use burn::lr_scheduler::module_lr_scheduler::ModuleLrScheduler;
use burn::module::{Param, ParamGroup, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{ModuleOptimizerExt, VaFlowConfig, VaFlowWConfig};
use cases::{CASES, TOGETHER, noise};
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
    /// The gradient is good, but the weights have shrunk since the last step.
    Edited,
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
    /// The share of `lr` in the step t.
    schedule: fn(u64) -> f64,
    weight_decay: f32,
    probe_interval: u64,
}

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

    fn lr(&self, t: u64, i: usize) -> f64 {
        self.lr * (self.schedule)(t) * (self.rate)(i)
    }

    /// What is done to the weights before the step t.
    fn edit(&self, t: u64, theta: &mut [Matrix]) {
        for (_, x) in theta.iter_mut().enumerate().filter(|&(i, _)| (self.event)(t, i) == Event::Edited) {
            *x *= 0.99;
        }
    }

    fn model(&self, theta: &[Matrix], dtype: DType) -> Model {
        (self.params(theta, dtype), self.params(theta, dtype), self.params(theta, dtype))
    }

    fn params<const D: usize>(&self, theta: &[Matrix], dtype: DType) -> Vec<Param<Tensor<D>>> {
        let tensors = self.tensors.iter().zip(theta).enumerate().filter(|(_, ((dims, _), _))| dims.len() == D);
        let param = |i: usize, x: Tensor<D>| Param::initialized(ParamId::from(i as u64), x.require_grad());
        tensors.map(|(i, ((dims, _), x))| param(i, tensor(x, dims, dtype))).collect()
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
        let mut model = self.model(&self.start(), dtype);
        Vec::from_iter((1..=self.steps).map(|t| {
            let mut theta = weights(&model);
            self.edit(t, &mut theta);
            model = self.model(&theta, dtype);
            let mut rates = (0..self.tensors.len()).fold(ModuleLrScheduler::new(self.lr), |rates, i| {
                rates.with_group(ParamGroup::from_ids(vec![ParamId::from(i as u64)]), self.lr(t, i))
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
