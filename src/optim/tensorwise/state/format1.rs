//! Checkpoint format 1, and its migration. The migration needs the settings and the parameter's
//! shape, so it waits for the first step. Until then the state is written back as it was read.

use burn::optim::{RecordState, StateSink};
use burn::prelude::*;
use burn::tensor::DType;

use super::format3::OfFigures;
use super::stored::Reader;
use super::tensor::{Algorithm, Audit, Counts, Pending, TensorState, Unreadable};
use crate::optim::precision::Precision;
use crate::optim::tensorwise::config::{Field, VaFlowConfig};
use crate::optim::tensorwise::rule::constants::FIRST_PROBES;
use crate::optim::tensorwise::rule::field::Metric;
use crate::optim::tensorwise::rule::paper::PaperStep;
use crate::optim::tensorwise::rule::squares::Squares;
use crate::optim::tensorwise::rule::step_size::StepSize;
use crate::optim::tensorwise::rule::terms::Figures;

const TENSORS: [&str; 4] = ["momentum", "squares", "theta", "gradient"];
/// The decay of `squares`.
const STORED_DECAY: f64 = 0.97;
/// The failed audits in a row from which the batches were held to differ.
const STORED_VERDICT: u64 = 3;

#[derive(Clone, Debug)]
pub struct Format1 {
    pub scalars: Scalars,
    /// The decaying sum of −g, or the paper's last move; the decaying sum of g²; and a pending step's θ and g.
    tensors: [Option<Tensor<1>>; 4],
}

/// The names of the fields, here and below, are the keys in the checkpoint.
#[derive(Clone, Copy, Debug, RecordState)]
pub struct Scalars {
    is_preconditioned: bool,
    len: usize,
    pub steps: u64,
    pub capped: u64,
    pub skipped: u64,
    skipped_in_a_row: u64,
    pub largest_lr: f64,
    first_lr: f64,
    rms_theta: f64,
    is_standing: bool,
    pub gauge: OfFigures,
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
    /// The state, and a copy of the record.
    pub fn read(source: Reader) -> Option<(Self, StateSink)> {
        let mut source = source.copying();
        let scalars: Scalars = source.scalars()?;
        let tensors = TENSORS.map(|name| source.tensor(name, [scalars.len]));
        source.finish_with_copy(Self { scalars, tensors })
    }

    pub fn batches_differ(&self) -> bool {
        self.scalars.audit.failed_in_a_row >= STORED_VERDICT
    }

    pub fn is_probing(&self) -> bool {
        self.tensors[2].is_some()
    }

    /// Checks that the state is for a parameter with the sides `dims` and the type `dtype`.
    pub fn fits(&self, dims: &[usize], dtype: DType) -> Result<(), Unreadable> {
        let fits = self.scalars.len == dims.iter().product::<usize>()
            && self.tensors.iter().flatten().all(|tensor| tensor.dtype() == dtype);
        if fits { Ok(()) } else { Err(Unreadable::OtherParameter) }
    }

    /// Today's state for the flat `theta` of a tensor with the sides `dims`. Adam's direction goes on
    /// under either field of the default step.
    pub fn migrate(self, config: &VaFlowConfig, dims: &[usize], theta: &Tensor<1>) -> Result<TensorState, Unreadable> {
        self.fits(dims, theta.dtype())?;
        let Scalars {
            len, steps, capped, skipped, skipped_in_a_row, largest_lr, first_lr, rms_theta, gauge, pace, ..
        } = self.scalars;
        if self.scalars.is_preconditioned == (config.field == Field::Gradient) {
            return Err(Unreadable::OtherField);
        }
        let batches_differ = self.batches_differ();
        let [momentum, squares, start, gradient] =
            self.tensors.map(|tensor| tensor.map(|tensor| tensor.to_device(&theta.device())));
        let StoredAudit { failed_in_a_row, is_suspicious } = self.scalars.audit;
        let mut state = TensorState::new(config.field, dims, theta);
        state.counts =
            Counts { len, steps, capped, skipped, skipped_in_a_row, largest_lr, first_lr, ..Counts::default() };
        let gauge = Figures::from(gauge);
        state.figures = gauge;
        state.audit = Audit { batches_differ, failed_in_a_row, is_suspicious, next: steps + 2, ..state.audit };
        state.pending = Pending::stored(start, gradient, self.scalars.is_standing);

        let step = match &mut state.rule {
            Algorithm::Paper(paper) => {
                *paper = PaperStep { momentum, alpha: gauge.alpha, rms_theta };
                return Ok(state);
            }
            Algorithm::Default(step) => step,
        };
        step.size = StepSize::resumed(gauge.alpha, rms_theta, pace.noisy_steps);
        if !step.preconditioner.is_whitened() {
            step.size.probes = steps.min(FIRST_PROBES);
        }
        if let Some((momentum, squares)) = momentum.zip(squares) {
            let weight = |decay: f64| (1.0 - decay.powf(pace.updates.max(1) as f64)) / (1.0 - decay);
            let mean_squares = squares * weight(STORED_DECAY).recip() + Precision::of(theta.dtype()).tiny().powi(2);
            // Adam's direction becomes the mean u of the field.
            let u = momentum * weight(config.momentum).recip() / mean_squares.clone().sqrt();
            step.momentum = Some(u * (config.momentum - 1.0).recip());
            if let Metric::Diagonal(diagonal) = &mut step.preconditioner.metric {
                let weight = weight(STORED_DECAY);
                diagonal.squares = Squares { sum: Some(mean_squares * weight), weight };
            }
        }
        if let Some(pending) = &mut state.pending {
            pending.end_on_momentum();
        }
        Ok(state)
    }
}
