//! One tensor's plain numbers, and the bookkeeping around each of its steps.

use burn::optim::LearningRate;

use super::conditions::{Conditions, Plan, Whole};
use super::counts::Counts;
use super::means::Means;
use super::radius::Radius;
use super::repeats::Repeats;
use super::step_size::StepSize;
use crate::optim::precision::{Half, Precision};
use crate::optim::rate;
use crate::optim::tensorwise::config::{Field, VaFlowConfig, VaFlowWConfig};
use crate::optim::tensorwise::constants::EDITS;
use crate::optim::tensorwise::terms::{AlphaSource, Figures, Move, Outcome};

#[derive(Clone, Copy, Debug)]
pub struct Control {
    pub field: Field,
    pub counts: Counts,
    pub figures: Figures,
    pub repeats: Repeats,
    /// The paper's rule has no use for it.
    pub step_size: StepSize,
}

impl Control {
    pub fn new(field: Field, len: usize) -> Self {
        let (counts, repeats) = (Counts { len, ..Counts::default() }, Repeats { next: 1, ..Repeats::default() });
        Self { field, counts, figures: Figures::default(), repeats, step_size: StepSize::default() }
    }

    pub fn is_paper(&self) -> bool {
        self.field == Field::Gradient
    }

    /// The field in use. Whitening mixes elements, so with a clamp or a projection it would settle at the wrong point.
    pub fn own_field(&self) -> Field {
        if self.counts.edits >= EDITS { Field::Preconditioned } else { self.field }
    }

    /// Takes in whether a whitened θ has been edited since the last step.
    pub fn note_edit(&mut self, is_edited: bool) {
        self.counts.edits = if is_edited { self.counts.edits + 1 } else { 0 };
    }

    /// The figures as users see them, which show a loop's fault from the step that found it.
    pub fn reported_figures(&self) -> Figures {
        let is_at_rate = self.repeats.batches_differ && self.figures.source != AlphaSource::MaxAlpha;
        Figures { source: if is_at_rate { AlphaSource::Rate } else { self.figures.source }, ..self.figures }
    }

    /// Its part in the model's means.
    pub fn means(&self, config: &VaFlowWConfig) -> Option<Means> {
        self.step_size.means(self.counts.len, self.counts.rate(config)).filter(|_| !self.is_paper())
    }

    /// Takes in the rates of this step.
    pub fn begin<'a>(
        &mut self,
        config: &'a VaFlowWConfig,
        lr: LearningRate,
        whole: Whole,
        precision: Precision,
        shorter_side: Option<usize>,
    ) -> Conditions<'a> {
        let is_rising = config.full_rate.is_none() && lr > self.counts.own_largest_lr;
        self.counts.note_rates(lr, whole.largest_lr);
        let (counts, rate) = (self.counts, self.counts.rate(config));
        let (whole_rate, schedule) = (config.whole_rate(lr, counts.largest_lr), rate::share(lr, rate.max(lr)));
        self.step_size.cooling.follow(schedule);
        if is_rising {
            self.step_size.radius = Radius::default();
        }
        if lr == 0.0 {
            self.figures.step = 0.0;
        }
        Conditions {
            config: &config.base,
            precision,
            half: config.loss_precision.map_or(whole.half, |dtype| Half::of(dtype.into())),
            len: counts.len,
            steps: counts.steps,
            is_full_batch: whole.is_plain_loop && !self.repeats.batches_differ,
            shorter_side,
            first_lr: counts.first_lr,
            rate,
            schedule,
            group: counts.group(),
            is_rising,
            share: rate::share(lr, whole_rate),
            decay: (lr * f64::from(config.weight_decay)).min(1.0),
            is_decay_cautious: config.cautious_weight_decay,
            fixed_alpha: self.repeats.batches_differ.then_some(if self.is_paper() { whole_rate } else { rate.max(lr) }),
            failures: counts.skipped_in_a_row,
            means: whole.means,
        }
    }

    /// What the next step should do, given the choice.
    ///
    /// Whether it evaluates twice follows from counts alone, never from a sum. Replicas round their sums differently,
    /// and one that evaluated more often than the others would wait for them for ever.
    pub fn plan(&self, config: &VaFlowConfig) -> Plan {
        match self.field {
            // The paper's tensors check one by one, in `own_plan`.
            Field::Gradient => Plan::Probe,
            _ if self.counts.unread_steps + 1 < self.step_size.gap(config.probe_interval) => Plan::Ordinary,
            _ if self.is_check_due() => Plan::Check,
            _ => Plan::Probe,
        }
    }

    /// What this tensor does when the model follows `plan`.
    pub fn own_plan(&self, plan: Plan) -> Plan {
        match plan {
            _ if self.is_paper() && self.is_check_due() => Plan::Check,
            // It stands still, but keeps its counts in step with the rest.
            Plan::Probe if self.has_fixed_alpha() => Plan::Ordinary,
            plan => plan,
        }
    }

    pub fn is_check_due(&self) -> bool {
        match self.field {
            Field::Gradient => self.repeats.is_due_for_the_paper(self.counts.steps),
            _ => self.step_size.measured > 0.0 && self.counts.steps >= self.repeats.next,
        }
    }

    pub fn has_fixed_alpha(&self) -> bool {
        self.repeats.batches_differ && !self.is_paper()
    }

    /// Whether it can move without a probe.
    pub fn has_step(&self, at: &Conditions) -> bool {
        !self.is_paper() && at.share > 0.0 && (self.step_size.measured > 0.0 || at.fixed_alpha.is_some())
    }

    /// Books a step without a probe, and gives its move.
    pub fn ordinary_step(&mut self, at: &Conditions) -> Move {
        self.counts.unread_steps += 1;
        self.count_step(at);
        self.step_size.next_move(at)
    }

    /// Books a step without a probe for a tensor that has no step. If every step so far was skipped, so is this.
    pub fn wait(&mut self, at: &Conditions) {
        if at.share > 0.0 && self.step_size.probes > 0 {
            self.counts.unread_steps += 1;
            self.counts.steps += 1;
        }
    }

    /// Books a step with a second evaluation that followed `plan`. It has no outcome if it was skipped.
    pub fn probing_step(&mut self, at: &Conditions, plan: Plan, outcome: Option<Outcome>) {
        let Some(outcome) = outcome else {
            self.figures.step = 0.0;
            self.counts.steps += 1;
            self.counts.skipped += 1;
            self.counts.skipped_in_a_row += 1;
            return;
        };
        self.counts.skipped_in_a_row = 0;
        self.figures = outcome.figures.unwrap_or(Figures { step: 0.0, ..self.figures });
        if self.is_paper() {
            self.counts.steps += 1;
            self.counts.capped += u64::from(outcome.figures.is_some_and(|last| last.source == AlphaSource::MaxAlpha));
            return self.repeats.note_for_the_paper(at.half, plan, outcome);
        }
        self.count_step(at);
        self.repeats.note(at.half, self.counts.steps, plan, outcome);
        if at.fixed_alpha.is_some() && !self.repeats.batches_differ {
            self.step_size.forget(at);
        }
    }

    fn count_step(&mut self, at: &Conditions) {
        let (alpha, source) = self.step_size.alpha(at);
        self.figures = Figures { alpha, step: at.schedule * alpha, source, ..self.figures };
        self.counts.steps += 1;
        self.counts.capped += u64::from(!matches!(source, AlphaSource::Measured | AlphaSource::Rate));
    }
}
