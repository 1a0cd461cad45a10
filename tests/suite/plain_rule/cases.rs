//! Runs that between them reach every part of the rule.

use super::{Case, Event, Matrix};

/// Numbers from −1 to 1 without a pattern.
pub fn noise(like: &Matrix, seed: u64) -> Matrix {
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

fn decay(t: u64) -> f64 {
    0.984f64.powi(t as i32 - 1)
}

const SMALL: Case = Case {
    name: "a long run",
    tensors: &[(&[3], 1.0), (&[5], 0.0), (&[2, 1, 2, 2], 0.3)],
    gradient: |t, theta| bowl(t, theta, 1.0),
    event: |_, _| Event::Good,
    steps: 600,
    lr: 1e-3,
    rate: |_| 1.0,
    schedule: |_| 1.0,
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
pub const TOGETHER: [Case; 6] = [
    ALIKE,
    Case { name: "two rates within one shape", rate: |i| if i % 3 == 2 { 0.1 } else { 1.0 }, schedule: decay, ..ALIKE },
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
    Case {
        name: "a matrix that is edited in every step, and one that is edited once",
        event: |t, i| if i == 3 || (t, i) == (6, 5) { Event::Edited } else { Event::Good },
        ..ALIKE
    },
];

pub const CASES: [Case; 17] = [
    Case {
        name: "every shape, with a schedule and decay",
        tensors: &[
            (&[7], 1.0),
            (&[5], 0.0),
            (&[12, 3], 0.3),
            (&[11, 37], 0.2),
            (&[9, 9], 0.01),
            (&[10, 9], 0.0),
            (&[44, 40], 0.1),
            (&[6, 2, 3, 3], 0.3),
            (&[3, 1, 10, 9], 0.3),
            (&[3, 1, 10, 9], 0.1),
        ],
        steps: 100,
        lr: 0.02,
        schedule: decay,
        weight_decay: 0.02,
        ..SMALL
    },
    Case {
        name: "a full batch whose gradient falls to rounding error",
        gradient: |t, theta| bowl(0, theta, 0.0).into_iter().map(|g| g * if t > 3 { 1e-15 } else { 1.0 }).collect(),
        steps: 40,
        lr: 0.3,
        probe_interval: 1,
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
        name: "a concave slope",
        gradient: |t, theta| theta.iter().map(|x| (noise(x, 0) - x * 0.01) * 1.03f64.powi(t as i32)).collect(),
        steps: 100,
        probe_interval: 3,
        ..SMALL
    },
    Case {
        name: "a distant minimum, from a tiny rate",
        gradient: |t, theta| theta.iter().map(|x| noise(x, 0) * 3.0 + noise(x, t) + x * 0.1).collect(),
        steps: 350,
        lr: 1e-6,
        ..SMALL
    },
    Case {
        name: "rare large gradients",
        gradient: |t, theta| bowl(t, theta, 1.0).iter().map(|g| g * if t % 70 == 20 { 6.0 } else { 1.0 }).collect(),
        steps: 200,
        ..SMALL
    },
    Case {
        name: "a warm-up, a steep decay and a cut",
        schedule: |t| (t as f64 / 12.0).min(0.95f64.powi(t.clamp(30, 40) as i32 - 30)) * if t > 60 { 0.5 } else { 1.0 },
        steps: 100,
        lr: 0.01,
        ..SMALL
    },
    Case { name: "a rate above the measured step", steps: 60, lr: 1.0, ..SMALL },
    Case { name: "a deep decay of a high rate", schedule: |t| 0.95f64.powi(t as i32), steps: 60, lr: 10.0, ..SMALL },
    Case { name: "the default's gaps between probes", steps: 500, probe_interval: 32, ..SMALL },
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
    Case {
        name: "a wide matrix on a steady slope",
        tensors: &[(&[110, 104], 0.05)],
        gradient: |t, theta| vec![noise(&theta[0], 0) + noise(&theta[0], t) + &theta[0] * 0.1],
        steps: 14,
        ..SMALL
    },
    SMALL,
];
