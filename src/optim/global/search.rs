//! One call's search: its moves, and how it ends.

use std::ops::ControlFlow::{self, Break, Continue};

use burn::optim::LearningRate;
use burn::prelude::*;

use super::advice::{self, Warnings};
use super::config::{GlobalField, GlobalVaFlowConfig};
use super::objective::{Objective, Point};
use super::outcome::Stop;
use super::printed;
use super::state::GlobalState;
use super::survey::Survey;
use super::verdict::Verdict;
use crate::flow::{Flow, Status, StepReport};
use crate::optim::sums::read_all;
use crate::optim::warning;

/// A gap, or a relative distance to the minimum, that whoever sets `tolerance_grad` has bargained for.
const NEAR_ENOUGH: f64 = 1e-3;
/// A fit that converges at all nearly always does so within this many evaluations for each parameter.
const AMPLE_BUDGET: usize = 100;

pub(super) struct Search<'a, M> {
    pub config: &'a GlobalVaFlowConfig,
    pub state: &'a mut GlobalState,
    pub warnings: &'a Warnings,
    pub lr: LearningRate,
    /// The share of a full move to make.
    pub scale: f64,
    pub objective: Objective<'a, M>,
    pub start: Tensor<1>,
    pub here: Point<M>,
    /// Whether the last call ended here, with this loss.
    pub is_where_it_ended: bool,
    /// That of the last survey.
    pub verdict: Option<Verdict>,
}

impl<M: Module> Search<'_, M> {
    /// Makes one move, or gives the reason why there is none.
    pub(super) fn advance(&mut self) -> ControlFlow<Stop, StepReport> {
        let least_cost = match self.config.field {
            GlobalField::Gradient => printed::LEAST_COST,
            _ => self.state.descent.least_cost(),
        };
        let tolerance = self.config.tolerance_grad;
        if !self.here.is_finite() {
            return Break(Stop::NotFinite);
        } else if tolerance > 0.0 && self.objective.own_gradient_norm(&self.here) <= tolerance {
            self.check_tolerance();
            return Break(Stop::Converged);
        } else if self.here.gradient_norm == 0.0 {
            // On a plateau the gradient underflows.
            self.survey();
            return Break(if self.verdict().is_none() { Stop::Converged } else { self.end() });
        } else if self.scale == 0.0 {
            return Break(Stop::Stalled);
        } else if self.objective.remaining() < least_cost {
            return Break(Stop::BudgetSpent);
        }

        // Finding a stall can take a whole `step`, so the next one begins with the survey. If that settles nothing,
        // the one after tries the field again.
        let is_stalled = std::mem::take(&mut self.is_where_it_ended) && self.state.descent.is_stalled;
        if is_stalled && Survey::is_possible(&self.objective) {
            let outcome = self.leave_stall();
            self.state.descent.is_stalled = outcome == Break(Stop::Converged);
            return outcome;
        }
        let report = self.follow_field();
        match report.status {
            Status::Moved => Continue(report),
            Status::NotFinite => Break(Stop::NotFinite),
            _ if self.objective.remaining() < 2 => Break(Stop::BudgetSpent),
            _ => self.leave_stall(),
        }
    }

    fn follow_field(&mut self) -> StepReport {
        let largest_radius = self.largest_radius();
        let Self { config, state, objective, here, .. } = self;
        if config.field == GlobalField::Gradient {
            let flow = state.flow.get_or_insert_with(|| Flow::resume(config.flow(), self.lr, Vec::new()));
            return printed::advance(flow, self.scale, objective, here);
        }
        if let Some(largest) = largest_radius {
            state.descent.radius = state.descent.radius.map(|radius| radius.min(largest));
        }
        state.descent.advance(config, self.scale, objective, here)
    }

    /// A call that outlasts a `step` is a fit of its own, as from another start, and may have far to go.
    fn largest_radius(&self) -> Option<f64> {
        self.state.calls?.largest_radius.filter(|_| self.objective.evaluations <= self.config.max_eval)
    }

    /// Measures the curvature and takes Newton's step, unless the last such step led to nothing.
    fn leave_stall(&mut self) -> ControlFlow<Stop, StepReport> {
        let standing = self.verdict();
        if standing.is_some_and(|verdict| verdict.is_minimum()) {
            return Break(Stop::Converged);
        }
        let may_move = standing.is_none() && self.config.field != GlobalField::Gradient;
        if let Some(survey) = self.survey().filter(|_| may_move) {
            let (inverse, is_whole) = survey.into_inverse();
            let radius = self.largest_radius();
            let Self { config, state, objective, here, .. } = self;
            if let Some(report) =
                state.descent.restart(config, self.scale, (inverse, is_whole), radius, objective, here)
            {
                return Continue(report);
            }
        }
        Break(self.end())
    }

    /// Renews the verdict, and gives the survey if it took one.
    fn survey(&mut self) -> Option<Survey> {
        let (loss, precision) = (self.here.loss, self.objective.layout.coarsest);
        if let Some(vanished) =
            self.state.calls.and_then(|calls| Verdict::if_vanished(loss, calls.first_loss, precision))
        {
            self.verdict = Some(vanished);
            return None;
        }
        let survey = Survey::is_possible(&self.objective).then(|| Survey::at(&mut self.objective, &self.here))??;
        self.verdict = Some(Verdict::of(&survey, loss, precision));
        Some(survey)
    }

    /// The verdict on the present point, if there is one.
    pub(super) fn verdict(&self) -> Option<Verdict> {
        self.verdict.filter(|verdict| verdict.stands_at(self.here.loss))
    }

    /// Says what it means that nothing more can be gained.
    fn end(&self) -> Stop {
        let (verdict, Objective { layout, was_promising, .. }) = (self.verdict(), &self.objective);
        if verdict.is_some_and(|verdict| verdict.is_minimum()) {
            return Stop::Converged;
        }
        if verdict.is_some() || *was_promising {
            self.warnings.stalled.give(advice::stalled(verdict.as_ref(), *was_promising, layout));
        } else if self.has_had_ample_budget() && self.objective.remaining() < 2 * layout.len {
            return Stop::BudgetSpent;
        }
        Stop::Stalled
    }

    /// Warns if the gradient is small far from a minimum.
    fn check_tolerance(&mut self) {
        if self.is_where_it_ended {
            return;
        }
        let Some((survey, verdict)) = self.survey().zip(self.verdict) else { return };
        // All the way to an exact fit the gap is 1, and only the parameters show how near it is.
        let sizes = read_all(vec![self.here.theta.clone().abs().max_pair(self.start.clone().abs())]);
        if verdict.doubtful.is_some() || verdict.gap.min(survey.distance(&sizes)) > NEAR_ENOUGH {
            self.warnings.loose_tolerance.give(advice::loose_tolerance(&verdict, &self.objective.layout));
        }
    }

    fn has_had_ample_budget(&self) -> bool {
        self.objective.evaluations >= AMPLE_BUDGET * self.objective.layout.len
    }

    /// Warns about a search that was cut short by `stop`, and gives the truest reason.
    pub(super) fn explain(&self, stop: Stop) -> Stop {
        let Self { warnings, objective, .. } = self;
        match stop {
            Stop::NotFinite if !objective.has_gradient => {
                warnings.nothing_trains.give(warning::NO_GRADIENT);
                return Stop::NoGradient;
            }
            Stop::NotFinite | Stop::BudgetSpent if self.verdict().is_some_and(|verdict| verdict.is_minimum()) => {
                return Stop::Converged;
            }
            Stop::NotFinite => warnings.not_finite.give(advice::NOT_FINITE),
            Stop::BudgetSpent if self.has_had_ample_budget() => {
                warnings.budget_spent.give(advice::budget_spent(objective.evaluations, &objective.layout));
            }
            _ => {}
        }
        stop
    }
}
