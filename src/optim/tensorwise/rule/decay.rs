//! Decoupled weight decay that keeps pace with the steps.

use super::constants::LARGEST_GROWTH;
use super::step_size::StepSize;
use super::terms::Conditions;

/// The share of θ that an update with the step size `alpha` takes away.
///
/// AdamW's steps and its decay both follow `lr`, so a step that is longer than `lr` decays as much more. And at
/// the same length, whitened steps make a matrix grow further than Adam's, so its decay rises with its mean square.
/// Both tell the same excess, so the larger counts. Steps that make up for a schedule take the decay along.
pub fn share(at: &Conditions, alpha: f64, size: &StepSize, is_whitened: bool) -> f64 {
    let [length, slack] = if at.fixed_alpha.is_some() { [1.0; 2] } else { [alpha / at.full_rate, size.cooling(at)] };
    let growth = if is_whitened { (size.size / size.trust.first_size.max(at.precision.tiny())).powi(2) } else { 1.0 };
    (at.decay * length.max(slack.max(1.0) * growth.min(LARGEST_GROWTH)).max(1.0)).min(1.0)
}
