//! One run's budget, clock and curve.

use std::time::{Duration, Instant};

use burn::optim::GradientsParams;
use burn::prelude::*;
use indicatif::ProgressBar;

use super::penalty::penalised;
use super::results::Point;
use super::rows::{Batches, Rows};
use super::task::{Task, TestScore};

/// Every gradient of a run goes through here, so none goes uncounted.
pub(super) struct Track<'a, M> {
    task: &'a Task<'a, M>,
    /// The evaluations between two points.
    stride: usize,
    progress: &'a ProgressBar,
    batches: Option<Batches>,
    requested: usize,
    best: Option<(f64, M)>,
    points: Vec<Point>,
    elapsed: Duration,
    resumed: Instant,
}

impl<'a, M: Module> Track<'a, M> {
    pub(super) fn start(task: &'a Task<'a, M>, points: usize, progress: &'a ProgressBar, seed: u64, model: &M) -> Self {
        let mut track = Self {
            task,
            stride: task.evaluations.div_ceil(points),
            progress,
            batches: task.batching.map(|batching| Batches::new(batching, seed)),
            requested: 0,
            best: None,
            points: Vec::new(),
            elapsed: Duration::ZERO,
            resumed: Instant::now(),
        };
        track.record(model);
        track
    }

    /// The curve, ending with `model`.
    pub(super) fn finish(mut self, model: &M) -> Vec<Point> {
        let spent = self.spent();
        self.points.pop_if(|last| last.evaluations == spent);
        self.record(model);
        self.progress.inc(self.remaining() as u64);
        self.points
    }

    fn spent(&self) -> usize {
        self.requested.min(self.task.evaluations)
    }

    pub(super) fn remaining(&self) -> usize {
        self.task.evaluations - self.spent()
    }

    pub(super) fn share_spent(&self) -> f64 {
        self.spent() as f64 / self.task.evaluations as f64
    }

    pub(super) fn is_overdrawn(&self) -> bool {
        self.requested > self.task.evaluations
    }

    pub(super) fn has_failed(&self) -> bool {
        self.points.last().is_some_and(|point| !point.train_loss.is_finite())
    }

    pub(super) fn next_batch(&mut self) {
        if let Some(batches) = &mut self.batches {
            batches.advance();
        }
    }

    /// The loss and its gradient. Beyond the budget, it gives a zero gradient and a loss that
    /// ends any line search.
    pub(super) fn gradient(&mut self, model: &M) -> (f64, GradientsParams) {
        self.requested += 1;
        if self.is_overdrawn() {
            let zero = Tensor::zeros([1], &model.devices()[0]);
            let nothing = penalised(zero, model, 1.0) * 0.0;
            return (f64::MIN, GradientsParams::from_grads(nothing.backward(), model));
        }
        self.progress.inc(1);
        let rows = self.batches.as_ref().map_or(Rows::All, Batches::current);
        let loss = penalised((self.task.loss)(model, rows), model, self.task.weight_decay);
        let grads = GradientsParams::from_grads(loss.backward(), model);
        (loss.into_scalar(), grads)
    }

    /// For optimizers that search within one call: their curve is the best model evaluated so far.
    pub(super) fn gradient_keeping_best(&mut self, model: M) -> (f64, GradientsParams) {
        let (loss, grads) = self.gradient(&model);
        if !self.is_overdrawn() {
            let best = self.best.take().filter(|(best, _)| loss.is_nan() || *best < loss).unwrap_or((loss, model));
            self.record_if_due(&best.1);
            self.best = Some(best);
        }
        (loss, grads)
    }

    pub(super) fn take_best(&mut self) -> Option<M> {
        self.best.take().map(|(_, model)| model)
    }

    pub(super) fn record_if_due(&mut self, model: &M) {
        if self.points.last().is_none_or(|last| last.evaluations / self.stride < self.spent() / self.stride) {
            self.record(model);
        }
    }

    /// Runs `look` without counting its time.
    pub(super) fn off_the_clock<T>(&mut self, look: impl FnOnce() -> T) -> T {
        let paused = Instant::now();
        let seen = look();
        self.resumed += paused.elapsed();
        seen
    }

    /// Adds a point, off the clock.
    fn record(&mut self, model: &M) {
        // Work that a device has queued belongs to the optimizer. A failure shows in the read below.
        for device in model.devices() {
            let _ = device.sync();
        }
        if self.requested > 0 {
            self.elapsed += self.resumed.elapsed();
        }
        let valid = model.valid();
        let train_loss = penalised((self.task.loss)(&valid, Rows::All), model, self.task.weight_decay);
        let score: Option<TestScore> = self.task.test.as_ref().map(|test| test(&valid));
        self.points.push(Point {
            evaluations: self.spent(),
            seconds: self.elapsed.as_secs_f64(),
            train_loss: train_loss.into_scalar(),
            test_loss: score.map(|score| score.loss),
            test_accuracy: score.and_then(|score| score.accuracy),
        });
        self.resumed = Instant::now();
    }
}
