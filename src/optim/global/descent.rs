//! One move along a quasi-Newton field or the conjugate field.

use burn::prelude::*;

use super::bounds::Bounds;
use super::config::{GlobalField, GlobalVaFlowConfig};
use super::curvature::Curvature;
use super::dense::Dense;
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
    /// Whether a direction has failed since the last move.
    pub is_stalled: bool,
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
    /// A move to a bound aims this far, so that rounding cannot leave it short.
    const OVERSHOOT: f64 = 1.01;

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
        *self = Self { is_stalled: true, ..Self::default() };
        if is_fresh || objective.remaining() < self.least_cost() {
            return report;
        }
        self.advance(config, scale, objective, here)
    }

    /// Tries Newton's step for a measured `inverse` Hessian, and goes on with that if it `is_whole` and the field keeps a matrix.
    pub(super) fn restart<M: Module>(
        &mut self,
        config: &GlobalVaFlowConfig,
        scale: f64,
        (inverse, is_whole): (Dense, bool),
        radius: Option<f64>,
        objective: &mut Objective<M>,
        here: &mut Point<M>,
    ) -> Option<StepReport> {
        let mut newton = Self { curvature: Curvature::Dense(inverse), is_informed: true, radius, ..Self::default() };
        // A valley that curves away from this step is no sign of an inexact loss.
        let was_promising = objective.was_promising;
        let report = newton.try_move(config, scale, objective, here);
        objective.was_promising = was_promising;
        (report.status == Status::Moved).then(|| {
            *self = if is_whole && config.field == GlobalField::SelfScaled { newton } else { Self::default() };
            report
        })
    }

    fn try_move<M: Module>(
        &mut self,
        config: &GlobalVaFlowConfig,
        scale: f64,
        objective: &mut Objective<M>,
        here: &mut Point<M>,
    ) -> StepReport {
        objective.was_promising = false;
        let Some(line) = self.line(config.field, here, objective.bounds.as_ref()) else {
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

        let (mut failure, mut is_cut_by_bound) = (Status::Stalled, false);
        for trial in 0..Self::MOST_TRIALS.min(objective.remaining()) {
            let there = objective.at(here, &(here.theta.clone() + line.direction.clone() * alpha));
            let change = here.change_to(&there);
            let [curvature] = read([dot(&line.direction, &change)]);
            if there.improves_on(here) {
                // Conjugate moves are short and long by turns, and cutting a long one spoils the next. A bound says
                // nothing about the loss.
                let is_kept = config.field == GlobalField::Conjugate || is_cut_by_bound;
                let kept = self.radius.filter(|_| is_kept).unwrap_or(0.0);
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
                (*here, self.is_stalled) = (there, false);
                // A move without a probe is its own probe.
                let n_star = epsilon.map_or(1.0, |epsilon| alpha / epsilon);
                let rho = Approach::B.rho(alpha, line.slope, curvature.abs() / alpha);
                return StepReport { status: Status::Moved, alpha, n_star, rho, evaluations: 0 };
            }
            failure = if there.is_finite() { Status::Stalled } else { Status::NotFinite };
            let shorter = alpha * shortening(there.loss - here.loss, alpha * line.slope, alpha * curvature);
            self.radius = Some(shorter / scale * line.length);
            // Beyond a bound the path bends, and may rise at once. Moves that stop short of it would never arrive.
            let reach =
                objective.bounds.as_ref().map(|bounds| Self::OVERSHOOT * bounds.reach(&here.theta, &line.direction));
            let to_bound = reach.filter(|&reach| reach < alpha && (shorter < reach || trial >= 2));
            (alpha, is_cut_by_bound) = (to_bound.unwrap_or(shorter), to_bound.is_some());
        }
        StepReport::still(failure, 0)
    }

    fn line<M>(&self, field: GlobalField, here: &Point<M>, bounds: Option<&Bounds>) -> Option<Line> {
        let (g, along) = (&here.gradient, |direction: Tensor<1>| Line::new(direction, here, bounds));
        let learnt = match (field, &self.heading) {
            _ if !self.curvature.is_empty() => return along(self.curvature.direction(g)),
            (GlobalField::Conjugate, Some(Heading { gradient, direction })) => {
                let [turn, before] = read([dot(g, &(g.clone() - gradient.clone())), dot(gradient, gradient)]);
                along(direction.clone() * (turn / before).max(0.0) - g.clone())
            }
            _ => None,
        };
        learnt.or_else(|| along(-g.clone()))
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
