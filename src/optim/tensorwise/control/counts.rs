//! The steps and rates that a tensor has had.

use burn::optim::LearningRate;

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
    /// Over all VA-Flow tensors of the model.
    pub largest_lr: LearningRate,
    /// Of this tensor alone. A checkpoint may lack it.
    pub own_largest_lr: Option<LearningRate>,
    /// The first rate above 0.
    pub first_lr: LearningRate,
}

impl Counts {
    /// A checkpoint that lacks it was written when a schedule counted against the whole model's largest rate.
    pub fn own_largest_lr(&self) -> LearningRate {
        self.own_largest_lr.unwrap_or(if self.steps > 0 { self.largest_lr } else { 0.0 })
    }

    /// Books the steps since the last read, of which `good_steps` were not skipped.
    pub fn read(&mut self, good_steps: f64) {
        let skipped = std::mem::take(&mut self.unread_steps).saturating_sub(good_steps as u64);
        self.skipped += skipped;
        self.skipped_in_a_row = if good_steps > 0.0 { 0 } else { self.skipped_in_a_row + skipped };
    }
}
