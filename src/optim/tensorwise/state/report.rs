//! What users are told about a tensor's state.

use burn::module::ParamId;

use super::kept::Kept;
use crate::optim::tensorwise::control::Counts;
use crate::optim::tensorwise::terms::Figures;

/// What sets a tensor's step size α.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AlphaSource {
    /// The probes.
    Measured,
    /// The probes show no minimum ahead, as on a hinge loss, so α has fallen back to the safe step.
    SafeStep,
    /// The loop does not repeat its batches, so α has fallen back to `lr`.
    Rate,
}

/// How one parameter tensor is training. Look at it when a run disappoints, or log it as you would a learning rate.
///
/// In a healthy run the step size is measured, no step is skipped, and few are capped:
///
/// ```
/// use burn::optim::GradientsParams;
/// use burn::prelude::*;
/// use burn_vaflow::{AlphaSource, ModuleOptimizerExt, VaFlowConfig};
///
/// let device = Device::default().autodiff();
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
/// let mut model = nn::LinearConfig::new(1, 1).init(&device);
/// let mut optimizer = VaFlowConfig::new().init();
/// for _ in 0..20 {
///     (model, _) = optimizer.step_with(1e-3, model, |model| {
///         let loss = (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
///         ((), GradientsParams::from_grads(loss.backward(), &model))
///     });
/// }
/// for tensor in optimizer.reports() {
///     println!("{}: α = {:.1e}, capped in {} of {} steps", tensor.name, tensor.alpha, tensor.capped, tensor.steps);
///     assert!(tensor.alpha_source != AlphaSource::Rate && tensor.skipped == 0);
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TensorReport {
    /// The parameter's path in the module, such as `hidden.weight`.
    pub name: String,
    /// The parameter's id.
    pub id: ParamId,
    /// The step size α of the last step, before the schedule scales it. It compares with Adam's learning rate.
    pub alpha: f64,
    /// Whether α was measured or has fallen back.
    pub alpha_source: AlphaSource,
    /// n\* = α/ε at the last probe.
    pub n_star: f64,
    /// The ρ that α achieves against the measured acceleration.
    pub rho: f64,
    /// The number of steps so far, skipped ones included.
    pub steps: u64,
    /// The steps that a guard kept shorter than ρ asked for.
    pub capped: u64,
    /// The steps that were skipped because a gradient was NaN, infinite or missing.
    pub skipped: u64,
    /// Whether the tensor is at its probe point, waiting for the second call of a step.
    pub is_probing: bool,
}

impl TensorReport {
    pub(in crate::optim::tensorwise) fn of(id: ParamId, name: String, state: &Kept) -> Option<Self> {
        let (good_steps, is_probing) = match state {
            Kept::Stepped(state) | Kept::Loaded(state, _) => (state.good_steps(), state.pending.is_some()),
            Kept::Format1(state, _) => (0.0, state.pending.is_some()),
            Kept::Unreadable(_) => return None,
        };
        let mut control = *state.control()?;
        control.counts.read(good_steps);
        let alpha_source = if control.repeats.batches_differ {
            AlphaSource::Rate
        } else if control.step_size.trust.has_fallen_back {
            AlphaSource::SafeStep
        } else {
            AlphaSource::Measured
        };
        let (Figures { alpha, n_star, rho }, Counts { steps, capped, skipped, .. }) = (control.figures, control.counts);
        Some(Self { name, id, alpha, alpha_source, n_star, rho, steps, capped, skipped, is_probing })
    }
}
