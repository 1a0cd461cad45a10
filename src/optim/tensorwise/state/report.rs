//! What users are told about a tensor's state.

use burn::module::ParamId;
use burn::store::RecordError;

use super::record::{Kept, Listed};
use super::tensor::Algorithm;
use crate::optim::params::Slot;
use crate::optim::tensorwise::rule::terms::Figures;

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

impl Listed {
    pub fn report(self) -> Option<TensorReport> {
        let (Figures { alpha, n_star, rho }, [steps, capped, skipped], is_probing) = match &self.state {
            Kept::Stepped(state) | Kept::Loaded(state, _) => {
                (state.figures, [state.counts.steps, state.counts.capped, state.skipped()], state.pending.is_some())
            }
            Kept::Format1(state, _) => {
                let scalars = state.scalars;
                (scalars.gauge.into(), [scalars.steps, scalars.capped, scalars.skipped], state.is_probing())
            }
            Kept::Unreadable(_) => return None,
        };
        let alpha_source = match &self.state {
            Kept::Format1(state, _) if state.batches_differ() => AlphaSource::Rate,
            Kept::Stepped(state) | Kept::Loaded(state, _) => match &state.rule {
                _ if state.audit.batches_differ => AlphaSource::Rate,
                Algorithm::Default(step) if step.size.trust.has_fallen_back => AlphaSource::SafeStep,
                _ => AlphaSource::Measured,
            },
            _ => AlphaSource::Measured,
        };
        Some(TensorReport {
            name: self.name,
            id: self.id,
            alpha,
            alpha_source,
            n_star,
            rho,
            steps,
            capped,
            skipped,
            is_probing,
        })
    }

    /// Checks that this state can go on training one of `slots`.
    pub fn check(&self, slots: &[Slot]) -> Result<(), RecordError> {
        let refuse = |cause: &dyn std::fmt::Display| {
            RecordError::Validation(format!("the saved state of `{}` cannot be used: {cause}", self.name))
        };
        let fits = match (&self.state, slots.iter().find(|slot| slot.id == self.id)) {
            (Kept::Unreadable(cause), _) => Err(*cause),
            (_, None) => {
                return Err(refuse(&"the model has no parameter with its id; load the model's own checkpoint first"));
            }
            (Kept::Stepped(state) | Kept::Loaded(state, _), Some(slot)) => state.fits(&slot.shape, slot.dtype),
            (Kept::Format1(state, _), Some(slot)) => state.fits(&slot.shape, slot.dtype),
        };
        fits.map_err(|cause| refuse(&cause))
    }
}
