//! Polynomial test functions as Burn modules.

use burn::module::Param;
use burn::prelude::*;
use burn::tensor::FloatDType;

/// A test function whose least value is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Polynomial {
    /// The paper's ellipse, (θ₁/6)² + (θ₂/2)².
    Ellipse,
    /// Beale's function, from the paper's start.
    Beale,
    /// Rosenbrock's valley in this many dimensions, at least 2.
    Rosenbrock(usize),
    /// Σ i·θᵢ⁴ in four dimensions. It has no curvature at its minimum.
    Quartic,
    /// Himmelblau's function, which has four minima.
    Himmelblau,
    /// Powell's singular function in four dimensions.
    Powell,
}

impl Polynomial {
    /// The usual starting point.
    pub fn start(self) -> Vec<f64> {
        match self {
            Self::Ellipse => vec![4.0, 1.5],
            Self::Beale => vec![4.0, 3.0],
            Self::Rosenbrock(dimensions) => [-1.2, 1.0].into_iter().cycle().take(dimensions).collect(),
            Self::Quartic => vec![1.0; 4],
            Self::Himmelblau => vec![0.0, 0.0],
            Self::Powell => vec![3.0, -1.0, 0.0, 1.0],
        }
    }

    /// A point where the function is 0. For Himmelblau's, it is the one downhill from the start.
    pub fn minimum(self) -> Vec<f64> {
        match self {
            Self::Ellipse => vec![0.0; 2],
            Self::Beale => vec![3.0, 0.5],
            Self::Rosenbrock(dimensions) => vec![1.0; dimensions],
            Self::Quartic | Self::Powell => vec![0.0; 4],
            Self::Himmelblau => vec![3.0, 2.0],
        }
    }

    /// A module at the usual start.
    ///
    /// # Panics
    ///
    /// For Rosenbrock's valley in fewer than 2 dimensions.
    pub fn init(self, dtype: FloatDType, device: &Device) -> PolynomialModule {
        self.init_at(&self.start(), dtype, device)
    }

    /// A module at `theta`.
    ///
    /// # Panics
    ///
    /// If `theta` has the wrong length, or for Rosenbrock's valley in fewer than 2 dimensions.
    pub fn init_at(self, theta: &[f64], dtype: FloatDType, device: &Device) -> PolynomialModule {
        self.check(theta.len());
        let theta = Tensor::from_data(TensorData::from(theta), (device, dtype.into()));
        PolynomialModule { theta: Param::from_tensor(theta), function: self }
    }

    /// The function at each row of `points`.
    ///
    /// # Panics
    ///
    /// If the rows have the wrong length, or for Rosenbrock's valley in fewer than 2 dimensions.
    pub fn values(self, points: Tensor<2>) -> Tensor<1> {
        let [rows, dimensions] = points.dims();
        self.check(dimensions);
        let x = |i: usize| points.clone().narrow(1, i, 1);
        let values = match self {
            // Burn differentiates division by a scalar in `f32`, so this multiplies.
            Self::Ellipse => x(0).square() * (1.0 / 36.0) + x(1).square() * 0.25,
            Self::Beale => {
                let term = |constant: f64, power: Tensor<2>| (x(0) * power - x(0) + constant).square();
                term(1.5, x(1)) + term(2.25, x(1).square()) + term(2.625, x(1).square() * x(1))
            }
            Self::Rosenbrock(_) => {
                let [this, next] = [0, 1].map(|first| points.clone().narrow(1, first, dimensions - 1));
                ((next - this.clone().square()).square() * 100.0 + (this - 1.0).square()).sum_dim(1)
            }
            Self::Quartic => {
                (1..dimensions).fold(x(0).square().square(), |sum, i| sum + x(i).square().square() * (i + 1) as f64)
            }
            Self::Himmelblau => (x(0).square() + x(1) - 11.0).square() + (x(0) + x(1).square() - 7.0).square(),
            Self::Powell => {
                (x(0) + x(1) * 10.0).square()
                    + (x(2) - x(3)).square() * 5.0
                    + (x(1) - x(2) * 2.0).square().square()
                    + (x(0) - x(3)).square().square() * 10.0
            }
        };
        values.reshape([rows])
    }

    fn check(self, dimensions: usize) {
        let expected = self.start().len();
        assert!(expected >= 2, "{self:?} needs at least 2 dimensions");
        assert!(dimensions == expected, "{self:?} has {expected} dimensions, but the point has {dimensions}");
    }
}

/// A point of a [`Polynomial`], as a module with one parameter tensor.
#[derive(Module, Debug)]
pub struct PolynomialModule {
    theta: Param<Tensor<1>>,
    #[module(skip)]
    function: Polynomial,
}

impl PolynomialModule {
    /// The function's value at the module's point.
    pub fn loss(&self) -> Tensor<1> {
        self.function.values(self.theta.val().unsqueeze())
    }

    /// The module's point.
    pub fn theta(&self) -> Vec<f64> {
        self.theta.val().into_data().iter().collect()
    }
}
