//! The host's buffers from tensors and back, without rounding.

use std::sync::Arc;

use burn::prelude::*;
use ndarray::Array2;

use super::buffers::{Buffers, Preconditioner};
use super::directions::Directions;
use super::elements::{Elements, Real, Shared};
use super::factor::{Factor, Scales};
use super::whitened::Whitened;
use crate::optim::tensorwise::kernel::tensor;

impl<T: Real> From<tensor::Buffers> for Buffers<T> {
    fn from(alone: tensor::Buffers) -> Self {
        let tensor::Buffers { form, device, power, power_weights, momentum, good_steps, tally, last_power, .. } = alone;
        let number = |number: Tensor<3>| Elements::<T>::of(number)[0];
        let or_all = |x: Option<Tensor<3>>, all: f64| {
            Arc::new(x.map_or_else(|| Elements::new(vec![T::of(all); form.len()]), Elements::of))
        };
        let preconditioner = match alone.preconditioner {
            tensor::Preconditioner::Diagonal { squares, weight } => {
                Preconditioner::Diagonal { squares: or_all(squares, T::PRECISION.tiny().powi(2)), weight }
            }
            tensor::Preconditioner::Whitened(matrix) => {
                let tensor::Whitened { form, left, right, group, gradients, weight } = *matrix;
                let factors = factors(left).into_iter().zip(factors(right)).map(Into::into).collect();
                let group = group.map(|group| Arc::new(Elements::of(group)));
                Preconditioner::Whitened(Whitened { form, factors, group, gradients, weight })
            }
        };
        Self {
            form,
            device,
            preconditioner,
            power: power.map_or(T::zero(), number),
            power_weight: power_weights[0],
            momentum: or_all(momentum, 0.0),
            good_steps: good_steps.map_or(T::zero(), number),
            tally: tally.map(|tally| tally.map(number)),
            last_power: last_power.map(|powers| powers.map(number)),
        }
    }
}

impl<T: Real> From<&Buffers<T>> for tensor::Buffers {
    fn from(buffers: &Buffers<T>) -> Self {
        let Buffers { form, ref device, power, power_weight, good_steps, tally, last_power, .. } = *buffers;
        let [rows, columns] = form.sides();
        let whole = |x: &Shared<T>| Elements::clone(x).into_tensor([1, rows, columns], device);
        let number = |number: T| Elements::new(vec![number]).into_tensor([1; 3], device);
        let sum = |sum: T| (sum > T::zero()).then(|| number(sum));
        let preconditioner = match buffers.preconditioner {
            Preconditioner::Diagonal { ref squares, weight } => {
                tensor::Preconditioner::Diagonal { squares: Some(whole(squares)), weight }
            }
            Preconditioner::Whitened(Whitened { ref factors, ref group, gradients, weight, .. }) => {
                let [left, right] =
                    [0, 1].map(|side| stacked(&Vec::from_iter(factors.iter().map(|pair| &pair[side])), device));
                let matrix =
                    tensor::Whitened { form, left, right, group: group.as_ref().map(whole), gradients, weight };
                tensor::Preconditioner::Whitened(Box::new(matrix))
            }
        };
        Self {
            form,
            device: device.clone(),
            dtype: T::PRECISION.dtype(),
            preconditioner,
            power: sum(power),
            power_weights: vec![power_weight],
            momentum: Some(whole(&buffers.momentum)),
            good_steps: sum(good_steps),
            tally: tally.map(|tally| tally.map(number)),
            last_power: last_power.map(|powers| powers.map(number)),
        }
    }
}

/// That of each matrix.
fn factors<T: Real>(stacked: tensor::Factor) -> Vec<Factor<T>> {
    let (tensor::Scales { squares, diagonal }, tensor::Directions { basis, covariance, root }) =
        (stacked.scales, stacked.directions);
    let [matrices, len, rank] = basis.dims();
    let parts = [squares, diagonal, basis, covariance, root].map(Elements::<T>::of);
    let factor = |index: usize| {
        let [squares, diagonal, basis, covariance, root] =
            parts.each_ref().map(|part| part[index * part.len() / matrices..][..part.len() / matrices].to_vec());
        let [basis, covariance, root] = [(basis, len), (covariance, rank), (root, rank)]
            .map(|(elements, rows)| Array2::from_shape_vec((rows, rank), elements).expect("the parts have one rank"));
        Factor::new(Scales { squares, diagonal }, Directions { basis, covariance, root })
    };
    (0..matrices).map(factor).collect()
}

fn stacked<T: Real>(factors: &[&Factor<T>], device: &Device) -> tensor::Factor {
    let (len, rank) = factors[0].directions.basis.dim();
    let stacked = |rows: usize, columns: usize, part: fn(&Factor<T>) -> Option<&[T]>| {
        let parts = Vec::from_iter(factors.iter().map(|factor| part(factor).expect("it is stored by rows")));
        Elements::new(parts.concat()).into_tensor([factors.len(), rows, columns], device)
    };
    let scales = tensor::Scales {
        squares: stacked(len, 1, |factor| Some(&factor.scales.squares)),
        diagonal: stacked(len, 1, |factor| Some(&factor.scales.diagonal)),
    };
    let directions = tensor::Directions {
        basis: stacked(len, rank, |factor| factor.directions.basis.as_slice()),
        covariance: stacked(rank, rank, |factor| factor.directions.covariance.as_slice()),
        root: stacked(rank, rank, |factor| factor.directions.root.as_slice()),
    };
    tensor::Factor::new(scales, directions)
}
