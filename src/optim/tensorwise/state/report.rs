//! What users are told about a tensor's state.

use burn::module::ParamId;

use super::kept::Kept;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::control::Counts;
use crate::optim::tensorwise::terms::{AlphaSource, Figures};

/// How one parameter tensor is training. Look at it when a run disappoints, or log it as you would a learning rate.
///
/// In a healthy run no step is skipped, and the step size does not fall back to [`AlphaSource::Rate`]:
///
/// ```
/// use burn::optim::GradientsParams;
/// use burn::prelude::*;
/// use burn_vaflow::{AlphaSource, ModuleOptimizerExt, VaFlowAdamConfig};
///
/// let device = Device::default().autodiff();
/// let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
/// let mut model = nn::LinearConfig::new(1, 1).init(&device);
/// let mut optimizer = VaFlowAdamConfig::new().init();
/// for _ in 0..20 {
///     (model, _) = optimizer.step_with(1e-3, model, |model| {
///         let loss = (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
///         ((), GradientsParams::from_grads(loss.backward(), &model))
///     });
/// }
/// for tensor in optimizer.reports() {
///     println!("{}: a step of {:.1e}, set by {:?}", tensor.name, tensor.step, tensor.alpha_source);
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
    /// The size of the last step as it was taken, which compares with the `lr` that Adam is given in that step.
    /// It is 0 if the rate was 0, or if a probe found a bad gradient.
    pub step: f64,
    /// The step size α, which is `step` before the schedule scales it.
    pub alpha: f64,
    /// What set α: the probes, or one of the limits.
    pub alpha_source: AlphaSource,
    /// The setting, or [`Field::Preconditioned`] for a matrix that is no longer whitened because your code edits it.
    pub field: Field,
    /// n\* = α/ε at the last probe.
    pub n_star: f64,
    /// The ρ that α achieves against the measured acceleration.
    pub rho: f64,
    /// The number of steps so far, skipped ones included.
    pub steps: u64,
    /// The steps that a limit kept shorter than the probes asked for.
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
        let Figures { alpha, step, source: alpha_source, n_star, rho } = control.reported_figures();
        let (Counts { steps, capped, skipped, .. }, field) = (control.counts, control.own_field());
        Some(Self { name, id, step, alpha, alpha_source, field, n_star, rho, steps, capped, skipped, is_probing })
    }
}
