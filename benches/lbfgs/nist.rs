//! The 27 curve fits that NIST certifies, from `data/nist`.

use std::f64::consts::{PI, TAU};
use std::path::Path;

use burn::module::Param;
use burn::prelude::*;
use burn::tensor::DType;

pub const NAMES: [&str; 27] = [
    "Bennett5", "BoxBOD", "Chwirut1", "Chwirut2", "DanWood", "ENSO", "Eckerle4", "Gauss1", "Gauss2", "Gauss3", "Hahn1",
    "Kirby2", "Lanczos1", "Lanczos2", "Lanczos3", "MGH09", "MGH10", "MGH17", "Misra1a", "Misra1b", "Misra1c",
    "Misra1d", "Nelson", "Rat42", "Rat43", "Roszman1", "Thurber",
];

/// The lines above the data, in every file.
const PREAMBLE: usize = 60;

pub type Parameters = Param<Tensor<1>>;

pub struct Fit {
    name: &'static str,
    pub starts: [Parameters; 2],
    /// The least sum of squared residuals.
    pub certified: f64,
    /// y, and then each x.
    columns: Vec<Tensor<1>>,
}

impl Fit {
    pub fn new(name: &'static str, dtype: DType, device: &Device) -> Self {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("data/nist/{name}.dat"));
        let text = std::fs::read_to_string(path).expect("the fits are part of the repository");
        let numbers = |line: &str| Vec::from_iter(line.split_whitespace().filter_map(|word| word.parse::<f64>().ok()));
        let column = |rows: &[Vec<f64>], index: usize| {
            Tensor::from_data(Vec::from_iter(rows.iter().map(|row| row[index])).as_slice(), (device, dtype))
        };

        // Such as "b1 = 500 250 2.389E+02 2.707E+00": two starts, the answer and its deviation.
        let is_parameter = |line: &&str| line.trim_start().starts_with('b') && numbers(line).len() == 4;
        let parameters = Vec::from_iter(text.lines().filter(is_parameter).map(numbers));
        let residual = text.lines().find(|line| line.starts_with("Residual Sum")).expect("each fit is certified");
        let mut rows = Vec::from_iter(text.lines().skip(PREAMBLE).map(numbers).filter(|row| !row.is_empty()));
        if name == "Nelson" {
            rows.iter_mut().for_each(|row| row[0] = row[0].ln());
        }
        Self {
            name,
            starts: [0, 1].map(|start| Param::from_tensor(column(&parameters, start))),
            certified: numbers(residual)[0],
            columns: (0..rows[0].len()).map(|index| column(&rows, index)).collect(),
        }
    }

    /// The sum of squared residuals.
    pub fn loss(&self, parameters: &Parameters) -> Tensor<1> {
        (self.model(&parameters.val()) - self.columns[0].clone()).square().sum()
    }

    /// Whether `loss` is at most 0.01% above the certified one, or 1% in `f32`.
    pub fn is_right(&self, loss: f64) -> bool {
        loss <= self.certified * if self.columns[0].dtype() == DType::F64 { 1.0001 } else { 1.01 }
    }

    fn model(&self, parameters: &Tensor<1>) -> Tensor<1> {
        let b = |number: usize| parameters.clone().narrow(0, number - 1, 1);
        let x = || self.columns[1].clone();
        let power = |base: Tensor<1>, exponent: Tensor<1>| (base.log() * exponent).exp();
        let decay = |size: usize, rate: usize| b(size) * (-b(rate) * x()).exp();
        let peak = |size: usize| b(size) * (-((x() - b(size + 1)) / b(size + 2)).square()).exp();
        let wave = |size: usize, angle: Tensor<1>| b(size) * angle.clone().cos() + b(size + 1) * angle.sin();
        // b(first)·x + … + b(last)·xⁿ
        let powers = |first: usize, last: usize| (first..last).rev().fold(b(last) * x(), |sum, k| (sum + b(k)) * x());
        match self.name {
            "Bennett5" => b(1) * power(b(2) + x(), -b(3).recip()),
            "BoxBOD" | "Misra1a" => b(1) * (1.0 - (-b(2) * x()).exp()),
            "Chwirut1" | "Chwirut2" => (-b(1) * x()).exp() / (b(2) + b(3) * x()),
            "DanWood" => b(1) * power(x(), b(2)),
            "ENSO" => b(1) + wave(2, x() * TAU / 12.0) + wave(5, x() * TAU / b(4)) + wave(8, x() * TAU / b(7)),
            "Eckerle4" => b(1) / b(2) * (((x() - b(3)) / b(2)).square() * -0.5).exp(),
            "Gauss1" | "Gauss2" | "Gauss3" => decay(1, 2) + peak(3) + peak(6),
            "Hahn1" | "Thurber" => (b(1) + powers(2, 4)) / (powers(5, 7) + 1.0),
            "Kirby2" => (b(1) + powers(2, 3)) / (powers(4, 5) + 1.0),
            "Lanczos1" | "Lanczos2" | "Lanczos3" => decay(1, 2) + decay(3, 4) + decay(5, 6),
            "MGH09" => b(1) * (x() + b(2)) * x() / ((x() + b(3)) * x() + b(4)),
            "MGH10" => b(1) * (b(2) / (x() + b(3))).exp(),
            "MGH17" => b(1) + decay(2, 4) + decay(3, 5),
            "Misra1b" => b(1) * (1.0 - (b(2) * x() / 2.0 + 1.0).square().recip()),
            "Misra1c" => b(1) * (1.0 - (b(2) * x() * 2.0 + 1.0).sqrt().recip()),
            "Misra1d" => b(1) * b(2) * x() / (b(2) * x() + 1.0),
            "Nelson" => b(1) - b(2) * x() * (-b(3) * self.columns[2].clone()).exp(),
            "Rat42" => b(1) / ((b(2) - b(3) * x()).exp() + 1.0),
            "Rat43" => b(1) / power((b(2) - b(3) * x()).exp() + 1.0, b(4).recip()),
            "Roszman1" => b(1) - b(2) * x() - (b(3) / (x() - b(4))).atan() / PI,
            name => unreachable!("{name} is not among NAMES"),
        }
    }
}
