//! One move along a quasi-Newton field or the conjugate field.

use burn::prelude::*;

use super::config::{GlobalField, GlobalVaFlowConfig};
use super::curvature::Curvature;
use super::line::{Ahead, Line};
use super::objective::{Objective, Point};
use crate::flow::{Approach, Products, Status, StepReport};
use crate::optim::sums::{dot, read};

/// The last gradient and direction of the conjugate field.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    pub gradient: Tensor<1>,
    pub direction: Tensor<1>,
}

/// What one move hands to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Descent {
    pub curvature: Curvature,
    pub heading: Option<Heading>,
    /// The longest move to try next.
    pub radius: Option<f64>,
    /// Whether the last move showed positive curvature, so that the next can do without a probe.
    pub is_informed: bool,
    /// The factor on the next move, if the last fell short of the minimum along its line. It is what a limited memory
    /// can have of self-scaling.
    pub stretch: Option<f64>,
}

/// The α to try first, and the ε that it was measured over.
struct Proposal {
    alpha: f64,
    epsilon: Option<f64>,
}

impl Descent {
    /// A move may be this many times as long as the last.
    const RADIUS_GROWTH: f64 = 4.0;
    /// After this many refused lengths, the direction is at fault.
    const MOST_TRIALS: usize = 12;
    /// A change of this many rounding steps cannot be lost in rounding.
    const ROUNDING_STEPS: f64 = 100.0;
    const LONGEST_STRETCH: f64 = 2.0;

    /// The fewest evaluations that the next move can take.
    pub(super) fn least_cost(&self) -> usize {
        if self.is_informed { 1 } else { 2 }
    }

    /// Moves `here` downhill by the share `scale` of a full move, or leaves it untouched.
    pub(super) fn advance<M: Module>(
        &mut self,
        config: &GlobalVaFlowConfig,
        scale: f64,
        objective: &mut Objective<M>,
        here: &mut Point<M>,
    ) -> StepReport {
        let is_fresh = self.curvature.is_empty() && self.heading.is_none();
        let report = self.try_move(config, scale, objective, here);
        if report.status == Status::Moved || objective.remaining() == 0 {
            return report;
        }
        // What was learnt led nowhere, so start again from the bare gradient.
        *self = Self::default();
        if is_fresh || objective.remaining() < self.least_cost() {
            return report;
        }
        self.advance(config, scale, objective, here)
    }

    fn try_move<M: Module>(
        &mut self,
        config: &GlobalVaFlowConfig,
        scale: f64,
        objective: &mut Objective<M>,
        here: &mut Point<M>,
    ) -> StepReport {
        objective.was_promising = false;
        let Some(line) = self.line(config.field, here) else {
            return StepReport::still(Status::Stalled, 0);
        };
        let proposal = match self.is_informed {
            // The curvature has already scaled the field so that α = 1 is Newton's step.
            true => Some(Proposal { alpha: 2.0 * config.rho * self.stretch.unwrap_or(1.0), epsilon: None }),
            false => self.probe(config, objective, here, &line),
        };
        let Some(Proposal { alpha, epsilon }) = proposal else {
            return StepReport::still(Status::NotFinite, 0);
        };
        let radius = self.radius.unwrap_or(f64::INFINITY);
        let mut alpha = scale * alpha.min(config.max_alpha).min(radius / line.length);

        let rounding = Self::ROUNDING_STEPS * objective.layout.coarsest.resolution();
        // A loss below the resolution may itself be rounding, as a cross-entropy's is.
        objective.was_promising = here.loss.abs() > objective.layout.coarsest.resolution()
            && alpha * line.slope > rounding * here.loss.abs()
            && alpha * line.length > rounding * here.theta_norm;

        let mut failure = Status::Stalled;
        for _ in 0..Self::MOST_TRIALS.min(objective.remaining()) {
            let there = objective.at(here, &(here.theta.clone() + line.direction.clone() * alpha));
            let change = there.gradient.clone() - here.gradient.clone();
            let [curvature] = read([dot(&line.direction, &change)]);
            if there.improves_on(here) {
                // Conjugate moves are short and long by turns, and cutting a long one spoils the next.
                let kept = self.radius.filter(|_| config.field == GlobalField::Conjugate).unwrap_or(0.0);
                self.radius = Some(kept.max(Self::RADIUS_GROWTH * alpha / scale * line.length));
                if config.field == GlobalField::Conjugate {
                    self.heading = Some(Heading { gradient: here.gradient.clone(), direction: line.direction });
                } else {
                    let moved = there.theta.clone() - here.theta.clone();
                    self.is_informed = self.curvature.learn(config, [moved, change], alpha * alpha * line.slope);
                    let is_limited = matches!(self.curvature, Curvature::Limited(_));
                    let may_stretch = config.field == GlobalField::SelfScaled && is_limited && epsilon.is_none();
                    let stretch = (alpha * line.slope / curvature).min(Self::LONGEST_STRETCH);
                    self.stretch = (may_stretch && stretch > 1.0).then_some(stretch);
                }
                *here = there;
                // A move without a probe is its own probe.
                let n_star = epsilon.map_or(1.0, |epsilon| alpha / epsilon);
                let rho = Approach::B.rho(alpha, line.slope, curvature.abs() / alpha);
                return StepReport { status: Status::Moved, alpha, n_star, rho, evaluations: 0 };
            }
            failure = if there.is_finite() { Status::Stalled } else { Status::NotFinite };
            alpha *= shortening(there.loss - here.loss, alpha * line.slope, alpha * curvature);
            self.radius = Some(alpha / scale * line.length);
        }
        StepReport::still(failure, 0)
    }

    fn line<M>(&self, field: GlobalField, here: &Point<M>) -> Option<Line> {
        let g = &here.gradient;
        let learnt = match (field, &self.heading) {
            _ if !self.curvature.is_empty() => return Line::new(self.curvature.direction(g), g),
            (GlobalField::Conjugate, Some(Heading { gradient, direction })) => {
                let [turn, before] = read([dot(g, &(g.clone() - gradient.clone())), dot(gradient, gradient)]);
                Line::new(direction.clone() * (turn / before).max(0.0) - g.clone(), g)
            }
            _ => None,
        };
        learnt.or_else(|| Line::new(-g.clone(), g))
    }

    /// Measures a along `line`, and takes α from it. Gives `None` if no probe is finite.
    fn probe<M: Module>(
        &mut self,
        config: &GlobalVaFlowConfig,
        objective: &mut Objective<M>,
        here: &Point<M>,
        line: &Line,
    ) -> Option<Proposal> {
        let Ahead { point: ahead, epsilon, change, along, change_change } =
            line.probe(objective, here, &mut self.radius)?;
        // With this weight the curvature of approaches A and C is ‖d‖‖a‖, which is never below B's |d·a|.
        let weight = line.length.powi(2) / line.slope;
        let products = Products::from_change(line.slope, along, change_change * weight, epsilon);
        if config.field != GlobalField::Conjugate {
            self.curvature.learn(config, [ahead.theta - here.theta.clone(), change], epsilon * epsilon * line.slope);
        }
        let alpha = config.approach.span(config.rho, line.slope, config.approach.curvature(products));
        Some(Proposal { alpha, epsilon: Some(epsilon) })
    }
}

/// The share of a refused move to try next: the minimum of the cubic that fits its `rise` in
/// loss, the `fall` that the slope promised, and the `curvature` by which the slope changed.
fn shortening(rise: f64, fall: f64, curvature: f64) -> f64 {
    let (square, cube) = (3.0 * (rise + fall) - curvature, curvature - 2.0 * (rise + fall));
    let share = fall / (square + (square * square + 3.0 * cube * fall).sqrt());
    if share.is_finite() { share.clamp(0.1, 0.5) } else { 0.1 }
}
