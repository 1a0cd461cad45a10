//! The whole Hessian H of a small model, measured where its search has ended, to tell a minimum from a stall.
//!
//! There is one probe for each parameter, along a direction that is conjugate to those before. Probes along the axes
//! would lose a narrow valley's curvature in the rounding of its walls'. All sums are on the host, in `f64`.

use burn::prelude::*;

use super::dense::Dense;
use super::objective::{Objective, Point};
use super::symmetric::{Symmetric, dot};
use crate::optim::sums::{read_all, read_pair};

/// A displacement s and the change y of the gradient along it.
struct Secant {
    s: Vec<f64>,
    y: Vec<f64>,
}

impl Secant {
    fn curvature(&self) -> f64 {
        dot(&self.s, &self.y)
    }
}

pub(super) struct Survey {
    theta: Vec<f64>,
    gradient: Vec<f64>,
    loss: f64,
    resolution: f64,
    /// Conjugate and with s·y = ±1, so that H = Σ ±yyᵀ and H⁻¹ = Σ ±ssᵀ.
    secants: Vec<(Secant, f64)>,
    /// The elements that a bound holds.
    held: Vec<usize>,
    /// The elements along whose direction the curvature is negative, or could not be measured.
    pub doubtful: Vec<usize>,
    /// Σ Hᵢᵢ(εθᵢ)²: how much the loss depends on the rounding of θ.
    rounding: f64,
}

impl Survey {
    /// The sums grow as the cube of this.
    pub(super) const MOST_PARAMETERS: usize = 1000;
    /// A network has doubtful directions by the hundred, and a few settle the verdict.
    const MOST_DOUBTS: usize = 3;
    const MOST_PROBES: usize = 12;
    const MOST_GROWTH: f64 = 30.0;

    /// Whether the model is small enough, and the budget allows the two probes that a direction usually takes.
    pub(super) fn is_possible<M: Module>(objective: &Objective<M>) -> bool {
        objective.layout.len <= Self::MOST_PARAMETERS && objective.remaining() >= 2 * objective.layout.len
    }

    /// Gives `None` if the budget runs out.
    pub(super) fn at<M: Module>(objective: &mut Objective<M>, here: &Point<M>) -> Option<Self> {
        let [theta, gradient] = read_pair([here.theta.clone(), here.gradient.clone()]);
        let is_held = here.held.iter().flat_map(|held| read_all(vec![held.clone().float()]));
        let held = is_held.enumerate().filter_map(|(index, is_held)| (is_held > 0.0).then_some(index)).collect();
        let (loss, resolution) = (here.loss, objective.layout.coarsest.resolution());
        let mut survey =
            Self { theta, gradient, loss, resolution, secants: Vec::new(), held, doubtful: Vec::new(), rounding: 0.0 };
        for index in 0..objective.layout.len {
            if !survey.held.contains(&index) && survey.doubtful.len() < Self::MOST_DOUBTS {
                survey.measure(index, objective, here)?;
            }
        }
        Some(survey)
    }

    /// Adds the direction of the element `index`. Its probe is repeated until it is conjugate, and just long enough
    /// to stand clear of rounding.
    fn measure<M: Module>(&mut self, index: usize, objective: &mut Objective<M>, here: &Point<M>) -> Option<()> {
        let mut probe = vec![0.0; self.theta.len()];
        probe[index] = 1.0;
        self.secants.iter().for_each(|(Secant { s, y }, sign)| add(&mut probe, -sign * y[index], s));
        let size = if self.theta[index] == 0.0 { 1.0 } else { self.theta[index].abs() };
        let mut factor = (self.resolution.sqrt() * size).copysign(-dot(&self.gradient, &probe));

        let (mut found, mut is_sure) = (None, false);
        for _ in 0..Self::MOST_PROBES {
            // The closure is never asked about weights far beyond those that it has seen.
            let longest = (1.0 + here.theta_norm) / dot(&probe, &probe).sqrt();
            probe.iter_mut().for_each(|x| *x *= factor.min(longest).max(-longest));
            if objective.remaining() == 0 {
                return None;
            }
            let Some(mut secant) = secant_along(&probe, objective, here) else {
                factor = 0.1;
                continue;
            };
            let stray = self.make_conjugate(&mut secant);
            let curvature = secant.curvature().abs();
            let rounding = self.rounding + self.rounding_along(&secant);
            let wanted = (self.resolution.powf(2.0 / 3.0) * self.loss.abs()).max(100.0 * rounding);
            let is_long = curvature > 0.1 * wanted;
            is_sure = is_long && curvature < 100.0 * wanted && stray < 0.01 * curvature;

            // A curved valley needs the probe put back on its floor before the length means anything.
            let has_moved = secant.s[index] != 0.0;
            let has_strayed = has_moved && stray > 0.1 * curvature && stray > 0.03 * wanted;
            let is_flat = !is_long && factor.abs() >= longest;
            let growth = if curvature > 0.0 { (wanted / curvature).sqrt() } else { f64::INFINITY };
            factor = if has_strayed { 1.0 } else { growth.clamp(1e-3, Self::MOST_GROWTH) };
            if has_moved {
                probe.clone_from(&secant.s);
            }
            found = is_long.then_some(secant);
            if is_sure || is_flat {
                break;
            }
        }

        if !(is_sure && found.as_ref().is_some_and(|secant| secant.curvature() > 0.0)) {
            self.doubtful.push(index);
        }
        if let Some(mut secant) = found {
            self.rounding += self.rounding_along(&secant);
            let curvature = secant.curvature();
            secant.s.iter_mut().chain(&mut secant.y).for_each(|x| *x /= curvature.abs().sqrt());
            self.secants.push((secant, curvature.signum()));
        }
        Some(())
    }

    /// Takes the known directions out of `secant`, and gives the part of s·y that was theirs.
    fn make_conjugate(&self, secant: &mut Secant) -> f64 {
        let take_out = |(Secant { s, y }, sign): &(Secant, f64)| {
            let share = sign * dot(s, &secant.y);
            add(&mut secant.s, -share, s);
            add(&mut secant.y, -share, y);
            share * share
        };
        self.secants.iter().map(take_out).sum()
    }

    fn rounding_along(&self, secant: &Secant) -> f64 {
        let rounding = self.resolution.powi(2) * weighted(&secant.y, &self.theta) / secant.curvature().abs();
        if rounding.is_finite() { rounding } else { 0.0 }
    }

    /// Newton's step −H⁻¹g. It goes downhill along negative curvature too.
    fn newton(&self) -> Vec<f64> {
        let mut step = vec![0.0; self.theta.len()];
        self.secants.iter().for_each(|(Secant { s, .. }, _)| add(&mut step, -dot(s, &self.gradient), s));
        step
    }

    /// The length of Newton's step over that of `sizes`, with each element weighted by its curvature Hᵢᵢ.
    pub(super) fn distance(&self, sizes: &[f64]) -> f64 {
        let squared = |x: &[f64]| self.secants.iter().map(|(secant, _)| weighted(&secant.y, x)).sum::<f64>();
        (squared(&self.newton()) / squared(sizes)).sqrt()
    }

    /// ½gᵀH⁻¹g/|loss|. It is 0 if only the rounding of θ is left, as in an exact fit, and infinite if any direction is in doubt.
    pub(super) fn gap(&self) -> f64 {
        let fall = -0.5 * dot(&self.newton(), &self.gradient);
        if !self.doubtful.is_empty() {
            f64::INFINITY
        } else if fall == 0.0 || (fall <= 4.0 * self.rounding && self.distance(&self.theta) <= 30.0 * self.resolution) {
            0.0
        } else {
            fall / self.loss.abs()
        }
    }

    /// H⁻¹ with its negative curvatures turned positive, and whether it has a direction for each free element.
    pub(super) fn into_inverse(self) -> (Dense, bool) {
        let mut diagonal = vec![0.0; self.theta.len()];
        // Should a bound let go of an element, it must be able to move.
        let least = self.secants.iter().map(|(Secant { s, .. }, _)| dot(s, s)).reduce(f64::min).unwrap_or(1.0);
        self.held.iter().for_each(|&index| diagonal[index] = least);
        let (mut inverse_hessian, zeros) = (Symmetric::from_diagonal(&diagonal), vec![0.0; diagonal.len()]);
        self.secants.iter().for_each(|(Secant { s, .. }, _)| inverse_hessian.update(1.0, [s, s], [&zeros, &zeros]));
        (Dense { inverse_hessian }, self.secants.len() + self.held.len() == diagonal.len())
    }
}

/// The move that rounding and the bounds make of `probe`, or of its opposite if that has more room, with its change of
/// the gradient. Gives `None` if that is not finite.
fn secant_along<M: Module>(probe: &[f64], objective: &mut Objective<M>, here: &Point<M>) -> Option<Secant> {
    let mut probe = objective.layout.vector(probe);
    if let Some(bounds) = &objective.bounds
        && bounds.reach(&here.theta, &probe) < bounds.reach(&here.theta, &-probe.clone()).min(1.0)
    {
        probe = -probe;
    }
    let there = objective.at(here, &(here.theta.clone() + probe));
    let [s, y] = read_pair([there.theta.clone() - here.theta.clone(), here.change_to(&there)]);
    (there.is_finite() && dot(&y, &y).is_finite()).then_some(Secant { s, y })
}

/// x ← x + `factor`·y
fn add(x: &mut [f64], factor: f64, y: &[f64]) {
    x.iter_mut().zip(y).for_each(|(x, y)| *x += factor * y);
}

/// Σ (yᵢxᵢ)²
fn weighted(y: &[f64], x: &[f64]) -> f64 {
    y.iter().zip(x).map(|(y, x)| (y * x).powi(2)).sum()
}
