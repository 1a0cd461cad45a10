//! The benchmark's Schedule-Free and Prodigy against their authors' packages. scripts/peer-iterates made the fixture.

use std::f64::consts::PI;

use burn::prelude::*;
use burn::tensor::DType;
use serde::Deserialize;

use crate::common::*;
use crate::support::prodigy::{self, Prodigy};
use crate::support::schedule_free::{self, ScheduleFree};

const STEPS: usize = 60;

#[derive(Deserialize)]
struct Run {
    weight_decay: f64,
    schedule_free: [Vec<f64>; 2],
    prodigy: Vec<f64>,
}

fn runs() -> [Run; 2] {
    let fixture: serde_json::Value = serde_json::from_str(include_str!("../fixtures/peers.json")).unwrap();
    serde_json::from_value(fixture["runs"].clone()).unwrap()
}

fn by_place(value: impl Fn(f64) -> f64) -> Tensor<1> {
    Tensor::from_data([0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(value), (&device().inner(), DType::F64))
}

/// A bowl whose centre sways. Its flattest directions lie below ε.
fn slope(x: &Tensor<1>, step: usize) -> Tensor<1> {
    (x.clone() + by_place(|place| (place + step as f64).sin() - place)) * by_place(|place| 0.01f64.powf(place))
}

#[test]
fn schedule_free_follows_its_authors_package() {
    for run in runs() {
        let mut optimizer = ScheduleFree::new(by_place(f64::cos), run.weight_decay);
        let y = (0..STEPS)
            .fold(by_place(f64::cos), |y, step| optimizer.step(schedule_free::RATE, y.clone(), slope(&y, step)));
        assert_close(&values(y), &run.schedule_free[0], 1e-9);
        assert_close(&values(optimizer.x()), &run.schedule_free[1], 1e-9);
    }
}

#[test]
fn prodigy_follows_its_authors_package() {
    for run in runs() {
        let mut optimizer = Prodigy::new(by_place(f64::cos), run.weight_decay);
        let x = (0..STEPS).fold(by_place(f64::cos), |x, step| {
            let gamma = prodigy::RATE * 0.5 * (1.0 + (PI * step as f64 / STEPS as f64).cos());
            optimizer.step(gamma, x.clone(), slope(&x, step))
        });
        assert_close(&values(x), &run.prodigy, 1e-7);
    }
}
