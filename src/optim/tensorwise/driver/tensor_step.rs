//! One tensor's way through a step: open, measure and close, or coast.

use burn::optim::LearningRate;
use burn::prelude::*;

use super::audit;
use super::warning::{Warning, Warnings};
use crate::optim::precision::Precision;
use crate::optim::rate;
use crate::optim::sums::{read, read_all, squared_norm};
use crate::optim::tensorwise::config::{VaFlowConfig, VaFlowWConfig};
use crate::optim::tensorwise::rule::paper::PaperStep;
use crate::optim::tensorwise::rule::pool::Pool;
use crate::optim::tensorwise::rule::terms::Conditions;
use crate::optim::tensorwise::state::{Algorithm, Pending, Plan, TensorState};

/// A tensor that does not probe still looks this often for skipped steps, and for subnormal momentum.
const CHECK_INTERVAL: u64 = 64;
const SKIPS_FOR_A_WARNING: u64 = 5;

/// What the next step should do, given the choice.
///
/// Whether it evaluates twice follows from counts alone, never from a sum. Replicas round their sums differently,
/// and one that evaluated more often than the others would wait for them for ever.
pub fn plan(state: &TensorState, config: &VaFlowConfig) -> Plan {
    let steps_since = state.counts.unread_steps + 1;
    match &state.rule {
        Algorithm::Default(step) if steps_since < step.size.gap(config.probe_interval) => Plan::Coast,
        Algorithm::Default(_) if audit::is_due(state) => Plan::Audit,
        // The paper's tensors audit one by one, as they open their step.
        _ => Plan::Probe,
    }
}

pub struct TensorStep<'a> {
    state: &'a mut TensorState,
    at: Conditions<'a>,
    warnings: &'a Warnings,
}

impl<'a> TensorStep<'a> {
    /// `largest_lr` is the largest rate so far, over all of the model's tensors.
    pub fn new(
        config: &'a VaFlowWConfig,
        warnings: &'a Warnings,
        state: &'a mut TensorState,
        [lr, largest_lr]: [LearningRate; 2],
        precision: Precision,
        pool: Option<Pool>,
    ) -> Self {
        let counts = &mut state.counts;
        let own_largest = counts.own_largest_lr().max(lr);
        let largest_before = std::mem::replace(&mut counts.largest_lr, largest_lr);
        counts.own_largest_lr = Some(own_largest);
        if counts.first_lr == 0.0 {
            counts.first_lr = lr;
        }
        let whole = config.whole_rate(lr, largest_lr);
        // A probe that is under way was sized by the rate before.
        let is_under_way = state.pending.is_some() && largest_before > 0.0;
        let at = Conditions {
            config: &config.base,
            precision,
            len: counts.len,
            first_lr: counts.first_lr,
            full_rate: config.full_rate.unwrap_or(if is_under_way { largest_before } else { largest_lr }),
            decay: (lr * f64::from(config.weight_decay)).min(1.0),
            share: rate::share(lr, whole),
            schedule: rate::share(lr, own_largest),
            fixed_alpha: state.audit.batches_differ.then_some(whole),
            failures: counts.skipped_in_a_row,
            pool,
        };
        Self { state, at, warnings }
    }

    /// One call of a plain loop, which gives every second gradient whether it is wanted or not.
    pub fn call(&mut self, theta: Tensor<1>, gradient: Tensor<1>) -> Tensor<1> {
        if let Some(mut pending) = self.state.pending.take() {
            drop(theta);
            let change = pending.gradient.clone() - gradient;
            let values = read_all(self.sums(&mut pending, change.clone()));
            return self.close(pending, change, &values, || Warning::BatchesDiffer);
        }
        if self.has_fixed_alpha() {
            let theta = self.coast(theta, gradient);
            if self.state.counts.unread_steps >= CHECK_INTERVAL {
                self.look(&theta);
            }
            return theta;
        }
        let plan = if self.at.share == 0.0 || audit::is_due(self.state) { Plan::Audit } else { Plan::Probe };
        self.open(plan, theta, gradient)
    }

    /// A driver's first call. It overrides a step that a plain loop left half done.
    pub fn open_if_wanted(&mut self, plan: Plan, theta: Tensor<1>, gradient: Tensor<1>) -> Tensor<1> {
        self.state.pending = None;
        let plan = if matches!(self.state.rule, Algorithm::Paper(_)) && audit::is_due(self.state) {
            Plan::Audit
        } else {
            plan
        };
        // A tensor with a fixed α stands still, but keeps its counts in step with the rest.
        let plan = if self.has_fixed_alpha() && plan == Plan::Probe { Plan::Coast } else { plan };
        if self.at.share == 0.0 { theta } else { self.open(plan, theta, gradient) }
    }

    /// A driver's second call. `hand_over` takes the sums, and gives their place in the driver's read.
    pub fn measure(&mut self, gradient: Tensor<1>, hand_over: impl FnOnce(Vec<Tensor<1>>) -> usize) {
        if let Some(mut pending) = self.state.pending.take() {
            let change = pending.gradient.clone() - gradient;
            let place = hand_over(self.sums(&mut pending, change.clone()));
            self.state.pending = Some(Pending { measured: Some((change, place)), ..pending });
        }
    }

    /// A driver's last call, and on most steps its only one. `warning` is for evaluations that turn out to differ.
    pub fn update(
        &mut self,
        theta: Tensor<1>,
        gradient: Tensor<1>,
        may_be_edited: bool,
        values: impl FnOnce(usize) -> Option<Vec<f64>>,
        warning: impl FnOnce() -> Warning,
    ) -> Tensor<1> {
        let Some(mut pending) = self.state.pending.take() else {
            return self.coast(theta, gradient);
        };
        let Some((change, values)) = pending.measured.take().and_then(|(change, place)| Some((change, values(place)?)))
        else {
            return self.coast(theta, gradient);
        };
        if let (Algorithm::Default(step), true) = (&self.state.rule, may_be_edited) {
            pending.opening = Some(step.open(&self.at, &theta, gradient));
        }
        self.close(Pending { theta, ..pending }, change, &values, warning)
    }

    /// Reads what a second evaluation would have told: the good steps since the last read, and the size of θ.
    fn look(&mut self, theta: &Tensor<1>) {
        let theta_theta = squared_norm(theta);
        let good_steps = self.state.good_steps.clone().unwrap_or_else(|| theta_theta.zeros_like());
        let [good_steps, theta_theta] = read([good_steps, theta_theta]);
        self.count_unread(good_steps);
        if let (Algorithm::Default(step), true) = (&mut self.state.rule, theta_theta.is_finite()) {
            step.size.size = (theta_theta / self.at.len as f64).sqrt();
        }
    }

    fn has_fixed_alpha(&self) -> bool {
        self.at.fixed_alpha.is_some() && matches!(self.state.rule, Algorithm::Default(_))
    }

    /// Keeps θ and its gradient, and gives the point for the second evaluation.
    fn open(&mut self, plan: Plan, theta: Tensor<1>, gradient: Tensor<1>) -> Tensor<1> {
        let (at, is_probe) = (&self.at, plan == Plan::Probe);
        let (opening, point) = match &self.state.rule {
            Algorithm::Default(step) if is_probe => {
                let opening = step.open(at, &theta, gradient.clone());
                let point = opening.probe_point(theta.clone());
                (Some(opening), point)
            }
            Algorithm::Paper(paper) if is_probe => (None, paper.probe_point(at, theta.clone(), gradient.clone())),
            _ => (None, theta.clone()),
        };
        self.state.pending = Some(Pending { theta, gradient, plan, opening, measured: None });
        point
    }

    /// All that [`close`](Self::close) needs from the device: the count of good steps, then the rule's sums.
    fn sums(&self, pending: &mut Pending, change: Tensor<1>) -> Vec<Tensor<1>> {
        let seen = pending.evaluations(change);
        let mut sums = match &self.state.rule {
            Algorithm::Default(step) => {
                let opening =
                    pending.opening.get_or_insert_with(|| step.open(&self.at, &seen.theta, seen.gradient.clone()));
                step.sums(&self.at, opening, &seen)
            }
            Algorithm::Paper(_) => PaperStep::sums(&self.at, &seen),
        };
        sums.insert(0, self.state.good_steps.clone().unwrap_or_else(|| sums[0].zeros_like()));
        sums
    }

    /// The update after a second evaluation. `warning` is for a loop that turns out not to repeat itself.
    fn close(
        &mut self,
        pending: Pending,
        change: Tensor<1>,
        values: &[f64],
        warning: impl FnOnce() -> Warning,
    ) -> Tensor<1> {
        if self.at.share == 0.0 {
            return pending.theta;
        }
        let (seen, steps_since) = (pending.evaluations(change), self.state.counts.unread_steps + 1);
        self.count_unread(values[0]);
        let update = match &mut self.state.rule {
            Algorithm::Default(step) => {
                let opening =
                    pending.opening.unwrap_or_else(|| step.open(&self.at, &seen.theta, seen.gradient.clone()));
                step.update(&self.at, opening, seen, &values[1..], steps_since)
            }
            Algorithm::Paper(paper) => paper.update(&self.at, seen, &values[1..]),
        };
        let Some(update) = update else {
            self.state.counts.steps += 1;
            self.count_skipped(1);
            return pending.theta;
        };
        self.state.counts.skipped_in_a_row = 0;
        self.state.figures = update.figures.unwrap_or(self.state.figures);
        self.count_step(update.is_capped);
        audit::note(self.state, pending.plan, &update);
        if self.state.audit.batches_differ && update.gradient_power > audit::LEAST_POWER {
            self.warnings.give(warning());
        }
        update.theta
    }

    /// The update with the α at hand. A tensor that has none yet stays put.
    fn coast(&mut self, theta: Tensor<1>, gradient: Tensor<1>) -> Tensor<1> {
        let step = match &mut self.state.rule {
            Algorithm::Default(step) if self.at.share * step.alpha(&self.at) > 0.0 => step,
            Algorithm::Default(step) if self.at.share > 0.0 && step.size.probes > 0 => {
                // Every step so far was skipped, and so is this.
                self.state.counts.unread_steps += 1;
                self.state.counts.steps += 1;
                return theta;
            }
            _ => return theta,
        };
        let ((theta, is_good), is_capped) = (step.coast(&self.at, theta, gradient), step.is_capped(&self.at));
        self.state.good_steps =
            Some(self.state.good_steps.take().into_iter().fold(is_good, |sum, before| sum + before));
        self.state.counts.unread_steps += 1;
        self.count_step(is_capped);
        theta
    }

    fn count_step(&mut self, is_capped: bool) {
        let TensorState { rule, counts, figures, .. } = &mut *self.state;
        counts.steps += 1;
        counts.capped += u64::from(is_capped);
        if let Algorithm::Default(step) = rule {
            figures.alpha = step.alpha(&self.at);
            if counts.steps.is_multiple_of(CHECK_INTERVAL) {
                step.age(&self.at, CHECK_INTERVAL);
            }
        }
    }

    /// Books the steps since the last read, of which `good_steps` were not skipped.
    fn count_unread(&mut self, good_steps: f64) {
        let skipped = std::mem::take(&mut self.state.counts.unread_steps).saturating_sub(good_steps as u64);
        self.state.good_steps = None;
        if good_steps > 0.0 {
            self.state.counts.skipped += skipped;
            self.state.counts.skipped_in_a_row = 0;
        } else {
            self.count_skipped(skipped);
        }
    }

    fn count_skipped(&mut self, steps: u64) {
        let counts = &mut self.state.counts;
        counts.skipped += steps;
        counts.skipped_in_a_row += steps;
        if counts.skipped_in_a_row >= SKIPS_FOR_A_WARNING {
            self.warnings.give(Warning::Skipping { steps: counts.skipped_in_a_row });
        }
    }
}
