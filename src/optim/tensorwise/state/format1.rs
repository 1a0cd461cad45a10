//! Checkpoint format 1, and its migration. The migration needs the settings and the parameter's
//! shape, so it waits for the first step. Until then the state is written back as it was read.

use burn::optim::RecordState;
use burn::prelude::*;
use burn::tensor::DType;

use super::format3::OfFigures;
use super::migration;
use super::ranges::Range;
use super::shared::read_pending;
use super::stored::Reader;
use super::tensor::{Pending, TensorState};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::{Field, VaFlowConfig};
use crate::optim::tensorwise::constants::FIRST_PROBES;
use crate::optim::tensorwise::control::{Control, Counts, Repeats};
use crate::optim::tensorwise::kernel::Form;
use crate::optim::tensorwise::kernel::tensor::{Buffers, Preconditioner};
use crate::optim::tensorwise::paper::PaperStep;
use crate::optim::tensorwise::terms::Figures;

/// The decay of `squares`.
const STORED_DECAY: f64 = 0.97;
/// The failed checks in a row from which the batches were held to differ.
const STORED_VERDICT: u64 = 3;
/// Only damage gives Adam's direction a larger element.
const LARGEST_DIRECTION: f64 = 1e3;

#[derive(Clone, Debug)]
pub struct Format1 {
    pub control: Control,
    pub pending: Option<Box<Pending>>,
    /// The decaying sum of −g, or the paper's last move.
    momentum: Option<Tensor<1>>,
    /// The decaying sum of g².
    squares: Option<Tensor<1>>,
    /// The number of terms in both.
    updates: u64,
    dtype: Option<DType>,
}

/// The names of the fields, here and below, are the keys in the checkpoint.
#[derive(Clone, Copy, Debug, RecordState)]
struct Scalars {
    is_preconditioned: bool,
    len: usize,
    steps: u64,
    capped: u64,
    skipped: u64,
    skipped_in_a_row: u64,
    largest_lr: f64,
    first_lr: f64,
    rms_theta: f64,
    is_standing: bool,
    gauge: OfFigures,
    pace: Pace,
    audit: StoredAudit,
}

#[derive(Clone, Copy, Debug, RecordState)]
struct Pace {
    updates: u64,
    alpha: f64,
    last_probe: u64,
    probed_slope: f64,
    probed_bend: f64,
    mean_slope: f64,
    mean_own_slope: f64,
    misalignment: f64,
    noisy_steps: f64,
    mean_length: f64,
}

#[derive(Clone, Copy, Debug, RecordState)]
struct StoredAudit {
    failed_in_a_row: u64,
    is_suspicious: bool,
}

impl Format1 {
    pub fn read(source: &mut Reader) -> Option<Self> {
        let scalars: Scalars = source.scalars()?;
        let Scalars { len, steps, capped, skipped, skipped_in_a_row, largest_lr, first_lr, pace, .. } = scalars;
        let (figures, StoredAudit { failed_in_a_row, is_suspicious }) = (Figures::from(scalars.gauge), scalars.audit);
        let (batches_differ, next) = (failed_in_a_row >= STORED_VERDICT, steps.saturating_add(2));
        let control = Control {
            field: if scalars.is_preconditioned { Field::Preconditioned } else { Field::Gradient },
            counts: Counts {
                len,
                steps,
                capped,
                skipped,
                skipped_in_a_row,
                largest_lr,
                own_largest_lr: migration::own_largest_lr(steps, largest_lr),
                first_lr,
                ..Counts::default()
            },
            figures,
            repeats: Repeats { batches_differ, failed_in_a_row, is_suspicious, next, ..Repeats::default() },
            step_size: migration::step_size(figures.alpha, scalars.rms_theta, pace.noisy_steps),
        };
        let momentum = source.tensor("momentum", [len], Range::Finite);
        let squares = source.tensor("squares", [len], Range::UpTo(f64::MAX));
        let pending = read_pending(source, len, scalars.is_standing);
        Some(Self { control, pending, momentum, squares, updates: pace.updates, dtype: source.dtype })
    }

    /// Whether it is for a parameter with the sides `dims` and the type `dtype`.
    pub fn fits(&self, dims: &[usize], dtype: DType) -> bool {
        self.control.counts.len == dims.iter().product::<usize>() && self.dtype.is_none_or(|own| own == dtype)
    }

    /// Today's state for the flat `theta` of a tensor with the sides `dims`. Adam's direction goes on
    /// under either field of the default rule.
    pub fn migrate(self, config: &VaFlowConfig, dims: &[usize], theta: &Tensor<1>) -> TensorState {
        let Self { mut control, mut pending, momentum, squares, updates, .. } = self;
        let fresh = TensorState::new(control.field, control.counts.len);
        if control.is_paper() || config.field == Field::Gradient {
            let paper = PaperStep { momentum, alpha: control.figures.alpha, rms_theta: control.step_size.rms_theta };
            return TensorState { control, paper, pending, ..fresh };
        }
        control.field = config.field;
        let (form, device) = (Form::of(config.field, dims), theta.device());
        let [rows, columns] = form.sides();
        let mut buffers = Buffers::new(1, form, &device, theta.dtype());
        if !buffers.is_whitened() {
            control.step_size.probes = control.counts.steps.min(FIRST_PROBES);
        }
        if let Some(sums) = momentum.zip(squares) {
            let [momentum, squares] = [sums.0, sums.1].map(|sum| sum.to_device(&device).reshape([1, rows, columns]));
            let weight = |decay: f64| (1.0 - decay.powf(updates.max(1) as f64)) / (1.0 - decay);
            let mean_squares = squares * weight(STORED_DECAY).recip() + Precision::of(theta.dtype()).tiny().powi(2);
            // Adam's direction becomes the mean u of the field.
            let u = momentum * weight(config.momentum).recip() / mean_squares.clone().sqrt();
            buffers.momentum = Some(u.clamp(-LARGEST_DIRECTION, LARGEST_DIRECTION) * (config.momentum - 1.0).recip());
            if !buffers.is_whitened() {
                let weight = weight(STORED_DECAY);
                buffers.preconditioner = Preconditioner::Diagonal { squares: Some(mean_squares * weight), weight };
            }
        }
        pending.as_deref_mut().into_iter().for_each(migration::end_on_momentum);
        TensorState { control, row: Some(buffers.into()), pending, ..fresh }
    }
}
