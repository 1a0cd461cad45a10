//! The default rule: its fields, its independence of units, and the one-line swap.

use burn::module::{Param, ParamId};
use burn::optim::GradientsParams;
use burn::prelude::*;
use burn::tensor::DType;
use burn_vaflow::{Field, ModuleOptimizerExt, VaFlowConfig};

use crate::common::*;

fn param<const D: usize>(tensor: Tensor<D>) -> Param<Tensor<D>> {
    Param::initialized(ParamId::new(), tensor.detach().require_grad())
}

/// One step on a gradient that is handed in.
fn step_on<const D: usize>(
    optimizer: &mut burn::optim::ModuleOptimizer,
    weights: Param<Tensor<D>>,
    gradient: &Tensor<D>,
) -> Param<Tensor<D>> {
    let closure = |weights: Param<Tensor<D>>| {
        let mut grads = GradientsParams::new();
        grads.register(weights.id, gradient.clone().inner());
        ((), grads)
    };
    optimizer.step_with(1e-3, weights, closure).0
}

#[test]
fn tensors_of_any_shape_and_float_type_train() {
    fn check<const D: usize>(shape: [usize; D], dtype: DType) {
        let target = wavy(shape, 0.2, &device()).cast(dtype);
        let loss = |weights: &Param<Tensor<D>>| (weights.val() - target.clone()).square().mean();
        let start = param(wavy(shape, 0.9, &device()).cast(dtype));
        let goal = 1e-2 * value(loss(&start));
        let trained = Subject::Closure.trainer().reach(goal, 300, start, loss, shape);
        assert_eq!((trained.dims(), trained.dtype()), (shape, dtype));
    }
    check([67, 9], DType::F32);
    check([10, 37], DType::F64);
    check([9, 48], DType::F32);
    check([40, 1], DType::F32);
    check([1, 1], DType::F64);
    check([4, 3, 3, 3], DType::F32);
    check([1, 12, 1, 10], DType::F64);
}

/// After 60 gradients that hold two directions by `weights`, the weak one's share of a step over the strong one's.
fn weak_over_strong(field: Field, weights: fn(usize) -> [f64; 2]) -> f64 {
    // Two orthogonal matrices of rank 1, with every element ±1.
    let [strong, weak] = [1, 2].map(|period: usize| {
        let sign = |index: usize| if (index / period).is_multiple_of(2) { 1f32 } else { -1.0 };
        let elements: Vec<f32> = (0..12 * 16).map(|index| sign(index / 16) * sign(index % 16)).collect();
        Tensor::<2>::from_data(TensorData::new(elements, [12, 16]), &device())
    });
    let mut optimizer = VaFlowConfig::new().with_field(field).with_max_alpha(1e-3).with_momentum(0.0).init();
    let mut step = |theta, [a, b]: [f64; 2]| step_on(&mut optimizer, theta, &(strong.clone() * a + weak.clone() * b));
    let before = (0..60).map(weights).fold(param(strong.zeros_like()), &mut step);
    let shift = step(before.clone(), [1.0, 0.2]).val() - before.val();
    value((shift.clone() * weak.clone()).sum() / (shift * strong.clone()).sum())
}

fn noise(step: usize) -> f64 {
    ((step * step) as f64 * 0.73).sin()
}

#[test]
fn whitening_evens_out_the_directions_of_a_gradient_which_adams_field_cannot() {
    let [whitened, diagonal] = [Field::Whitened, Field::Preconditioned]
        .map(|field| weak_over_strong(field, |step| [noise(step), 0.2 * noise(step)]));
    assert!((0.8..1.2).contains(&whitened) && diagonal.abs() < 0.01, "{whitened} and {diagonal}");
}

#[test]
fn whitening_does_not_favour_a_direction_for_being_steady() {
    let ratio = weak_over_strong(Field::Whitened, |step| [noise(step), 0.2]);
    assert!((0.2..1.0).contains(&ratio), "{ratio}");
}

#[test]
fn adams_field_forgets_as_fast_as_adam() {
    let mut optimizer = VaFlowConfig::new().with_max_alpha(1e-3).with_momentum(0.0).init();
    let first_gradient = |step: usize| if step < 64 { 10f64 } else { 1.0 };
    let mut step =
        |weights, step| step_on(&mut optimizer, weights, &Tensor::from_data([first_gradient(step), 1.0], &device()));
    let before = (0..700).fold(param(Tensor::<1>::zeros([2], &device())), &mut step);
    let shift = values(step(before.clone(), 700).val() - before.val());
    let [first, second] = (0..=700).fold([0.0, 0.0], |[first, second]: [f64; 2], step| {
        [0.999 * first + first_gradient(step).powi(2), 0.999 * second + 1.0]
    });
    // Without forgetting, the ratio would be 14% lower.
    assert_close(&[shift[0] / shift[1]], &[(second / first).sqrt()], 0.01);
}

#[test]
fn a_long_tensor_moves_like_a_short_one() {
    // Long tensors are scaled row by row, where rows divide them.
    let path = |len: usize| {
        let gradient = Tensor::<1>::from_data([1.0, -2.0, 0.0, 3.0], &device()).repeat_dim(0, len / 4);
        let mut optimizer = VaFlowConfig::new().init();
        let weights =
            (0..20).fold(param(gradient.ones_like()), |weights, _| step_on(&mut optimizer, weights, &gradient));
        values(weights.val())
    };
    let short = path(4092);
    for len in [4096, 4100, 4128] {
        assert_close(&path(len), &short[..4].repeat(len / 4), 1e-3);
    }
}

#[test]
fn rows_of_a_table_that_are_never_looked_up_keep_their_bits() {
    let start = wavy([101, 9], 0.9, &device());
    let mut trainer = Subject::Closure.trainer();
    let table = (0..40).fold(param(start.clone()), |table, step: i64| {
        let rows = Tensor::<1, Int>::from_data([step % 7 * 2, 50], &device());
        trainer.run(1, table, |table| table.val().select(0, rows.clone()).square().mean())
    });
    let moved: Vec<bool> =
        values((table.val() - start).abs().sum_dim(1)).into_iter().map(|shift| shift > 0.0).collect();
    assert_eq!(moved, (0..101).map(|row| row == 50 || (row < 14 && row % 2 == 0)).collect::<Vec<_>>());
}

#[test]
fn a_weight_of_a_millionth_finds_the_minimum_of_an_exponential() {
    for subject in [Subject::Plain, Subject::Closure] {
        let mut trainer = subject.trainer();
        let loss = |k: &Param<Tensor<1>>| ((k.val() * -1e6).exp() - (-1f64).exp()).square().sum();
        let k = (0..200).fold(param(Tensor::from_data([2e-6], &device())), |k, _| trainer.step_at(1e-8, k, loss));
        assert_close(&values(k.val()), &[1e-6], 1e-3);
    }
}

#[test]
fn scaling_the_weights_and_the_rate_alike_scales_the_whole_path() {
    let x = wavy([16, 10], 0.4, &device());
    // Powers of two change no rounding.
    let path = |unit: f64| {
        let mut trainer = Subject::Closure.trainer();
        let start = vec![param(wavy([10, 9], 0.9, &device()) * unit), param(Tensor::zeros([1, 9], &device()))];
        let loss = |layer: &Vec<Param<Tensor<2>>>| {
            (((x.clone().matmul(layer[0].val()) + layer[1].val()) * unit.recip()).tanh() - 0.5).square().mean()
        };
        let layer = (0..30).fold(start, |layer, _| trainer.step_at(1e-3 * unit, layer, loss));
        layer.iter().flat_map(|weights| values(weights.val() * unit.recip())).collect::<Vec<f64>>()
    };
    let usual = path(1.0);
    for unit in [2f64.powi(-23), 2f64.powi(20)] {
        assert_close(&path(unit), &usual, 1e-4);
    }
}

#[test]
fn the_probe_sets_the_step_size() {
    // The slopes are equal at the start, so only the curvature can tell the two apart.
    let alpha = |distance: f64| {
        let start = Pair::at([1.0; 4], DType::F64);
        let loss = |model: &Pair| ((model.a.val() - 1.0 - distance).square() * (0.5 / distance)).sum();
        let mut trainer = Subject::Closure.trainer();
        trainer.run(1, start, loss);
        trainer.tensorwise().reports()[0].alpha
    };
    // Until the gradients agree, α is 1.5 times Newton's step, where that is less than `lr`.
    assert_close(&[alpha(5e-4), alpha(1e-5)], &[7.5e-4, 1.5e-5], 1e-6);
}

#[test]
fn in_a_mini_batch_loop_the_swap_updates_on_every_call_at_the_users_rate() {
    let run = |lr: f64| {
        let mut optimizer = VaFlowConfig::new().init();
        let mut path = vec![Net::new(&device())];
        let ((), warnings) = warnings_of(|| {
            for index in 0..80 {
                let net = path[index].clone();
                path.push(optimizer.step(lr, net.clone(), gradient(&net, net.loss(&batch(8, index))).1));
            }
        });
        assert!(
            matches!(&warnings[..], [only] if only.contains("step_with") && only.contains("would add")),
            "{warnings:?}"
        );
        assert!(path[12..].windows(2).all(|pair| pair[0].weights() != pair[1].weights()));
        assert!(
            optimizer.reports().iter().all(|report| report.alpha == lr && !report.is_probing && report.steps >= 74)
        );
        path[80].weights().iter().zip(path[12].weights()).map(|(a, b)| (a - b).abs()).sum::<f64>()
    };
    assert_close(&[run(2e-5)], &[run(2e-6) * 10.0], 0.1);
}

#[test]
fn the_swap_counts_and_reports_bad_gradients_too() {
    let mut optimizer = VaFlowConfig::new().init();
    let mut step = |net: Net, index: usize, fault: f64| {
        optimizer.step(1e-3, net.clone(), gradient(&net, net.loss(&batch(8, index)) * fault).1)
    };
    let (net, _) = warnings_of(|| (0..20).fold(Net::new(&device()), |net, index| step(net, index, 1.0)));
    let (after, warnings) = warnings_of(|| (0..130).fold(net.clone(), |net, index| step(net, index, f64::NAN)));
    assert_eq!(after.weights(), net.weights());
    assert!(matches!(&warnings[..], [only] if only.contains("steps in a row")), "{warnings:?}");
    assert!(optimizer.reports().iter().all(|report| report.skipped == 130));
}

#[test]
fn no_gradient_of_any_size_corrupts_a_matrix_or_its_factors() {
    let usual = wavy([20, 9], 0.3, &device());
    for scale in [0.0, 1e-30, 1e15, 1e30, f64::INFINITY, f64::NAN] {
        let mut optimizer = VaFlowConfig::new().init();
        let mut weights = param(wavy([20, 9], 0.9, &device()));
        // These steps take in a gradient alone, open a group, add to one, and close a group.
        let is_odd = |step: usize| matches!(step, 0 | 3 | 20 | 35);
        for step in 0..40 {
            let gradient = if is_odd(step) { usual.clone() * scale } else { usual.clone() };
            weights = step_on(&mut optimizer, weights, &gradient);
        }
        let record = burn_pack::Reader::from_bytes(optimizer.into_bytes().unwrap()).unwrap();
        for name in record.tensor_names() {
            let bytes = record.tensor_data(name).unwrap();
            assert!(
                bytes.chunks(4).all(|number| f32::from_le_bytes(number.try_into().unwrap()).is_finite()),
                "{scale} {name}"
            );
        }
        assert!(values(weights.val()).iter().all(|weight| weight.is_finite()), "{scale}");
        assert_eq!(optimizer.reports()[0].skipped, if scale <= 1e15 { 0 } else { 4 }, "{scale}");
    }
}

#[test]
fn the_factors_of_a_matrix_are_small_beside_it() {
    let mut optimizer = VaFlowConfig::new().init();
    let (weights, gradient) = (param(wavy([512, 512], 0.9, &device())), wavy([512, 512], 0.3, &device()));
    step_on(&mut optimizer, weights, &gradient);
    // After one step there is no open group, and the momentum is as large as the matrix.
    let factors = optimizer.into_bytes().unwrap().len() as f64 / (4.0 * 512.0 * 512.0) - 1.0;
    // Each side has 64 directions, with two square matrices among them.
    assert!((0.3..0.33).contains(&factors), "{factors}");
}

#[test]
fn heads_that_take_turns_are_all_measured() {
    let mut trainer = Subject::Closure.trainer();
    let (mut model, mut calls) = (Pair::new(), [0, 0]);
    for step in 0..160 {
        model = trainer.run(1, model, |model| {
            calls[step % 2] += usize::from(step >= 80);
            ([&model.a, &model.b][step % 2].val() - 100.0).square().sum()
        });
    }
    // Each probes in its own steps 43, 52, 62 and 73.
    assert_eq!(calls, [40 + 4; 2]);
}

#[test]
fn in_a_plain_loop_a_vector_may_take_long_steps_from_the_start() {
    use burn::tensor::FloatDType;
    use burn_vaflow::problems::{Polynomial, PolynomialModule};

    for function in [Polynomial::Ellipse, Polynomial::Beale, Polynomial::Quartic] {
        let end = Subject::Plain.trainer().run(100, function.init(FloatDType::F64, &device()), PolynomialModule::loss);
        assert!(value(end.loss()) < 1e-6, "{function:?}: {}", value(end.loss()));
    }
}
