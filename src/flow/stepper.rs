//! Algorithm 1 on slices.

use super::config::FlowConfig;
use super::field::VectorField;
use super::probe::Probe;
use super::report::{Status, StepReport};
use super::rule::Products;
use super::setting::{Range, SettingError};

/// Follows a [`VectorField`], choosing the length of each step. Built by [`FlowConfig::init`].
#[derive(Clone, Debug)]
pub struct Flow {
    config: FlowConfig,
    alpha: f64,
    /// The last move. It is empty when there is no momentum to carry.
    carried: Vec<f64>,
}

/// What a caller inside the crate may impose on one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    /// The share of the move to make.
    pub scale: f64,
    /// The relative precision with which the field sees θ.
    pub resolution: f64,
    /// The most probes and candidates together.
    pub tries: usize,
}

/// What a probe found.
struct Measurement {
    epsilon: f64,
    /// Δ = εa.
    change: Vec<f64>,
    products: Products,
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

impl FlowConfig {
    /// Starts a flow whose first α is `alpha`.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or `alpha` is not above 0.
    pub fn init(&self, alpha: f64) -> Result<Flow, SettingError> {
        Range::Positive.check("alpha", alpha)?;
        Range::Fraction.check("rho", self.rule.rho)?;
        Range::AtLeast(1.0).check("substeps", self.substeps)?;
        Range::Decay.check("momentum", self.momentum)?;
        Range::Positive.check("max_alpha", self.max_alpha)?;
        Range::AtLeast(0.0).check("min_n_star", self.min_n_star)?;
        Ok(Flow::resume(*self, alpha, Vec::new()))
    }
}

impl Flow {
    pub(crate) fn resume(config: FlowConfig, alpha: f64, carried: Vec<f64>) -> Self {
        Self { config, alpha, carried }
    }

    /// The α from which the next probe is sized.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    pub(crate) fn carried(&self) -> &[f64] {
        &self.carried
    }

    /// Takes one step. `theta` changes only if the report says [`Status::Moved`].
    pub fn step(&mut self, field: &mut impl VectorField, theta: &mut [f64]) -> StepReport {
        self.step_on(Terms { scale: 1.0, resolution: f64::EPSILON, tries: 32 }, field, theta)
    }

    pub(crate) fn step_on(&mut self, terms: Terms, field: &mut impl VectorField, theta: &mut [f64]) -> StepReport {
        let mut v = vec![0.0; theta.len()];
        field.velocity(theta, &mut v);
        let vv = dot(&v, &v);
        if !(vv.is_finite() && dot(theta, theta).is_finite()) {
            return StepReport::still(Status::NotFinite, 1);
        }
        if vv == 0.0 {
            return StepReport::still(Status::Converged, 1);
        }
        let mut cap = field.max_alpha(theta, &v).min(self.config.max_alpha);
        if cap <= 0.0 {
            return StepReport::still(Status::Stalled, 1);
        }

        let (measurement, probes) = self.measure(terms, field, theta, &v, cap);
        let evaluations = 1 + probes;
        let Some(Measurement { epsilon, change, products }) = measurement else {
            return StepReport::still(Status::NotFinite, evaluations);
        };

        if self.carried.len() != theta.len() {
            self.carried.clear();
        }
        for _ in probes..terms.tries {
            let stride = self.config.rule.stride(products, epsilon, cap);
            let carried = |i: usize| self.carried.get(i).map_or(0.0, |last| self.config.momentum * last);
            let shift: Vec<f64> =
                (0..v.len()).map(|i| stride.alpha * v[i] + stride.along_change * change[i] + carried(i)).collect();
            let mut candidate: Vec<f64> = theta.iter().zip(&shift).map(|(x, dx)| x + terms.scale * dx).collect();
            if candidate == theta {
                break;
            }
            self.alpha = stride.alpha;
            if candidate.iter().all(|x| x.is_finite()) && field.admit(&mut candidate) {
                theta.copy_from_slice(&candidate);
                if self.config.momentum > 0.0 {
                    self.carried = shift;
                }
                return StepReport::moved(stride, evaluations);
            }
            // Momentum is the likelier culprit, so it goes first.
            if self.carried.is_empty() {
                cap = stride.alpha / 2.0;
            }
            self.carried.clear();
        }
        StepReport::still(Status::Stalled, evaluations)
    }

    /// Probes until n* ≫ 1, and counts the probes. Gives `None` if the last was not finite.
    fn measure(
        &self,
        terms: Terms,
        field: &mut impl VectorField,
        theta: &[f64],
        v: &[f64],
        cap: f64,
    ) -> (Option<Measurement>, usize) {
        let FlowConfig { rule, substeps, min_n_star, .. } = self.config;
        let vv = dot(v, v);
        let rms_theta = (dot(theta, theta) / theta.len() as f64).sqrt();
        let epsilon_for =
            |alpha: f64| Probe::near(alpha / substeps, rms_theta, theta.len(), terms.resolution).epsilon(vv.sqrt());

        let mut epsilon = epsilon_for(self.alpha.min(cap));
        let mut change = vec![0.0; v.len()];
        let mut probes = 0;
        loop {
            let ahead: Vec<f64> = theta.iter().zip(v).map(|(x, v)| x + epsilon * v).collect();
            field.velocity(&ahead, &mut change);
            probes += 1;
            change.iter_mut().zip(v).for_each(|(ahead, v)| *ahead -= v);
            let products = Products::from_change(vv, dot(v, &change), dot(&change, &change), epsilon);

            let stride = products.are_finite().then(|| rule.stride(products, epsilon, f64::MAX));
            let shorter = epsilon_for(stride.map_or(epsilon, |stride| stride.alpha));
            let is_local = stride.is_some_and(|stride| stride.n_star >= min_n_star);
            // Half of the tries are kept for the move itself.
            if is_local || shorter > epsilon / 2.0 || 2 * (probes + 1) > terms.tries {
                return (stride.map(|_| Measurement { epsilon, change, products }), probes);
            }
            epsilon = shorter;
        }
    }
}
