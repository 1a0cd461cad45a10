//! What users are told about a tensor's state.

use burn::module::ParamId;

use super::kept::Kept;
use crate::optim::tensorwise::config::Field;
use crate::optim::tensorwise::control::Counts;
use crate::optim::tensorwise::terms::{AlphaSource, Figures};

/// How one parameter tensor is training. Look at it when a run disappoints, or log it as you would a learning rate.
///
/// A *probe* is a second gradient of the same batch, taken a tiny distance along the step's direction. It shows how
/// fast the gradient changes, and so how long a step may be.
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
    /// The size of the last step as it was taken, which compares with the `lr` that Adam is given in that step: a
    /// weight moves by about this much, or less where its gradient is noisy. It is 0 if the rate was 0, or if a probe
    /// found a bad gradient.
    pub step: f64,
    /// The learning rate that VA-Flow has chosen for this tensor, called α. It is `step` before your schedule scales it.
    pub alpha: f64,
    /// What set `alpha`: the probes, or one of the limits.
    pub alpha_source: AlphaSource,
    /// How the step's direction is made from the gradient. It is your setting, or Adam's direction,
    /// [`Field::Preconditioned`], for a matrix that your code edits between steps.
    pub field: Field,
    /// How many times longer the step was than the last probe: the paper's n\*. No value of it is a fault.
    pub n_star: f64,
    /// How bold `alpha` is for the measured curvature: the paper's ρ. By default ½ is a step to the minimum of the
    /// probed batch's loss along the direction, and 1 is twice as far. It is small while a limit holds `alpha` back.
    pub rho: f64,
    /// The number of steps so far, skipped ones included.
    pub steps: u64,
    /// The steps that a limit kept shorter than the probes asked for.
    pub capped: u64,
    /// The steps that were skipped because a gradient was NaN, infinite or missing.
    pub skipped: u64,
    /// Whether the weights are at their probe point, waiting for the second call of a step. That happens in a plain
    /// loop after an odd call, and never under `step_with`.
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
