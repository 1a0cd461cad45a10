//! Function fits and differential equations for small networks in `f64`.

use std::f64::consts::PI;

use burn::prelude::*;

use crate::smooth::{Jet, SmoothNet, line, rows};

type Loss = Box<dyn Fn(&SmoothNet) -> Tensor<1>>;

pub struct Scientific {
    pub name: &'static str,
    pub units: &'static [usize],
    pub loss: Loss,
}

/// Those named `held-out` played no part in the design.
pub fn all(device: &Device) -> Vec<Scientific> {
    let points = Vec::from_iter(line(128).into_iter().map(|x| [x]));
    let surface = |[x, y]: [f64; 2]| (3.0 * x).sin() * (2.0 * y).cos();
    let bump = |[x, y]: [f64; 2]| (1.0 + 4.0 * (x - 0.2).powi(2) + 9.0 * y * y).recip();
    vec![
        Scientific { name: "sine", units: &[1, 24, 24, 1], loss: fit(&points, |[x]| (6.0 * x).sin(), device) },
        Scientific { name: "surface", units: &[2, 20, 20, 1], loss: fit(&square(16), surface, device) },
        Scientific { name: "poisson", units: &[2, 16, 16, 1], loss: poisson(device) },
        Scientific { name: "held-out-bump", units: &[2, 48, 48, 1], loss: fit(&square(20), bump, device) },
        Scientific { name: "held-out-burgers", units: &[2, 16, 16, 16, 1], loss: burgers(device) },
    ]
}

/// A grid over [−1, 1]².
fn square(side: usize) -> Vec<[f64; 2]> {
    line(side).into_iter().flat_map(|x| line(side).into_iter().map(move |y| [x, y])).collect()
}

fn fit<const N: usize>(points: &[[f64; N]], f: impl Fn([f64; N]) -> f64, device: &Device) -> Loss {
    let (x, y) = (rows(points, |point| point, device), rows(points, |point| [f(point)], device));
    Box::new(move |model| (model.forward(x.clone()) - y.clone()).square().mean())
}

/// −∇²u = 2π²·sin πx·sin πy, with u = 0 on the edge.
fn poisson(device: &Device) -> Loss {
    let mut points = square(12);
    let x = rows(&points, |point| point, device);
    let source = rows(&points, |[x, y]| [(PI * x).sin() * (PI * y).sin()], device);
    points.retain(|[x, y]| x.abs() == 1.0 || y.abs() == 1.0);
    let edge = fit(&points, |_| 0.0, device);
    Box::new(move |model| {
        let Jet { derivatives, .. } = model.jet(x.clone());
        let laplacian = derivatives[0][1].clone() + derivatives[1][1].clone();
        (laplacian * (2.0 * PI * PI).recip() + source.clone()).square().mean() + edge(model)
    })
}

/// ∂u/∂t + u·∂u/∂x = ν·∂²u/∂x², with a travelling front at t = −1 and on both sides.
fn burgers(device: &Device) -> Loss {
    const NU: f64 = 0.1;
    let mut points = square(12);
    let x = rows(&points, |point| point, device);
    points.retain(|&[x, t]| x.abs() == 1.0 || t == -1.0);
    let edge = fit(&points, |[x, t]| 0.5 - 0.5 * ((x - 0.5 * t) / (4.0 * NU)).tanh(), device);
    Box::new(move |model| {
        let Jet { value: u, derivatives } = model.jet(x.clone());
        let ([u_x, u_xx], u_t) = (derivatives[0].clone(), derivatives[1][0].clone());
        (u_t + u * u_x - u_xx * NU).square().mean() + edge(model)
    })
}
