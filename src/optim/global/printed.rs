//! One iteration of the paper's Algorithm 1 over the whole model.

use burn::prelude::*;

use super::objective::{Objective, Point};
use crate::flow::{Flow, Status, StepReport, Terms, VectorField};

/// A probe and the end of the move. The gradient at the start is already known.
pub(super) const LEAST_COST: usize = 2;
const MOST_TRIES: usize = 24;

/// Moves `here` by the share `scale` of one iteration, or leaves it untouched.
pub(super) fn advance<M: Module>(
    flow: &mut Flow,
    scale: f64,
    objective: &mut Objective<M>,
    here: &mut Point<M>,
) -> StepReport {
    let terms = Terms {
        scale,
        resolution: objective.layout.coarsest.resolution(),
        tries: objective.remaining().min(MOST_TRIES),
    };
    let mut theta: Vec<f64> = here.theta.to_data().iter().collect();
    let mut field = Downhill { objective, here, is_at_start: true, ended_finite: true };
    let mut report = flow.step_on(terms, &mut field, &mut theta);
    if !field.ended_finite {
        report.status = Status::NotFinite;
    }
    report
}

/// v = −∇f, which admits only moves that lower f.
struct Downhill<'a, 'b, M> {
    objective: &'a mut Objective<'b, M>,
    here: &'a mut Point<M>,
    is_at_start: bool,
    ended_finite: bool,
}

impl<M: Module> Downhill<'_, '_, M> {
    fn evaluate(&mut self, theta: &[f64]) -> Point<M> {
        let theta = self.objective.layout.vector(theta);
        let point = self.objective.at(self.here, &theta);
        self.ended_finite = point.is_finite();
        point
    }
}

impl<M: Module> VectorField for Downhill<'_, '_, M> {
    fn velocity(&mut self, theta: &[f64], v: &mut [f64]) {
        let gradient = match std::mem::take(&mut self.is_at_start) {
            true => self.here.gradient.clone(),
            false => self.evaluate(theta).gradient,
        };
        v.iter_mut().zip(gradient.into_data().iter::<f64>()).for_each(|(v, g)| *v = -g);
    }

    fn admit(&mut self, candidate: &mut [f64]) -> bool {
        let there = self.evaluate(candidate);
        let is_better = there.improves_on(self.here);
        if is_better {
            *self.here = there;
        }
        is_better
    }
}
