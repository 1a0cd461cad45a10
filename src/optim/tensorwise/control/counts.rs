//! The steps and rates that a tensor has had.

use burn::optim::LearningRate;

use crate::optim::rate;
use crate::optim::tensorwise::config::VaFlowWConfig;

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    /// The number of elements.
    pub len: usize,
    /// Steps with a rate above 0, skipped ones included.
    pub steps: u64,
    pub capped: u64,
    /// Without those among the `unread_steps`.
    pub skipped: u64,
    pub skipped_in_a_row: u64,
    /// The steps since the last read from the device.
    pub unread_steps: u64,
    /// The reads in a row that found θ edited between two steps.
    pub edits: u64,
    /// Over all VA-Flow tensors of the model.
    pub largest_lr: LearningRate,
    /// Of this tensor alone.
    pub own_largest_lr: LearningRate,
    /// The first rate above 0.
    pub first_lr: LearningRate,
}

impl Counts {
    /// Takes in this step's `lr`, and the model's largest rate so far.
    pub fn note_rates(&mut self, lr: LearningRate, largest_lr: LearningRate) {
        self.own_largest_lr = self.own_largest_lr.max(lr);
        self.largest_lr = self.largest_lr.max(largest_lr).max(lr);
        if self.first_lr == 0.0 {
            self.first_lr = lr;
        }
    }

    /// γ
    pub fn group(&self) -> f64 {
        rate::share(self.own_largest_lr, self.largest_lr)
    }

    /// The `lr` that stands for the tensor's full step.
    pub fn rate(&self, config: &VaFlowWConfig) -> LearningRate {
        config.full_rate.map_or(self.own_largest_lr, |full_rate| full_rate * self.group())
    }

    /// Books the steps since the last read, of which `good_steps` were not skipped.
    pub fn read(&mut self, good_steps: f64) {
        let skipped = std::mem::take(&mut self.unread_steps).saturating_sub(good_steps as u64);
        self.skipped += skipped;
        self.skipped_in_a_row = if good_steps > 0.0 { 0 } else { self.skipped_in_a_row + skipped };
    }
}
