//! What VA-Flow makes of the `lr` argument.

use burn::optim::LearningRate;

/// The share of its step that an optimizer takes at `lr`, if the rate `whole` stands for all of it.
pub(crate) fn share(lr: LearningRate, whole: LearningRate) -> f64 {
    if lr == 0.0 { 0.0 } else { lr / whole }
}

/// # Panics
///
/// If `lr` is negative or not finite. Burn's `step` has no way to return an error.
pub(crate) fn checked(lr: LearningRate) -> LearningRate {
    if let Err(error) = crate::flow::Range::AtLeast(0.0).check("lr", lr) {
        panic!("{error}");
    }
    lr
}

/// `lr`, held within what suits Adam: the step size while no probe has given a better one.
pub(crate) fn unmeasured(lr: LearningRate) -> f64 {
    lr.clamp(1e-4, 1e-2)
}
