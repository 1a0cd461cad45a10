//! One tensor's state from loading until it is saved, in whichever format it came.

use std::sync::Arc;

use burn::optim::{LearningRate, StateSink, StateSource};
use burn::prelude::*;
use burn::tensor::DType;

use super::average::Average;
use super::format1::Format1;
use super::stored::{Reader, Writer};
use super::tensor::TensorState;
use super::unreadable::{FORMAT, Unreadable};
use super::{format2, format3, format4, migration, ranges};
use crate::optim::gradients::widened;
use crate::optim::precision::Precision;
use crate::optim::rate;
use crate::optim::tensorwise::config::{VaFlowConfig, VaFlowWConfig};
use crate::optim::tensorwise::control::{Control, Plan};

const FORMAT_KEY: &str = "vaflow_format";

#[derive(Clone, Debug)]
pub enum Kept {
    Stepped(Box<TensorState>),
    /// From a record, and not stepped since. If it was migrated, it is written back in the format that was read.
    Loaded(Box<TensorState>, Option<(u64, Arc<StateSink>)>),
    /// Likewise, but its migration waits for the first step.
    Format1(Box<Format1>, Arc<StateSink>),
    /// Burn drops state that fails to load without a word, so the failure is kept until a step can report it.
    Unreadable(Unreadable),
}

impl Kept {
    pub fn read(prefix: &str, source: &mut StateSource, device: &Device) -> Self {
        let format = source.take_scalar(prefix, FORMAT_KEY).map(u64::try_from);
        let source = &mut Reader::new(prefix, source, device, !matches!(format, Some(Ok(FORMAT))));
        let kept = match format {
            Some(Ok(1)) => Format1::read(source).map(|state| Self::Format1(Box::new(state), source.copy())),
            Some(Ok(format @ (2 | 3))) => {
                let state = if format == 2 { format2::read(source) } else { format3::read(source) };
                state.map(|state| Self::Loaded(Box::new(state), Some((format, source.copy()))))
            }
            Some(Ok(FORMAT)) => format4::read(source).map(|state| Self::Loaded(Box::new(state), None)),
            Some(Ok(format)) => return Self::Unreadable(Unreadable::Later(format)),
            _ => return Self::Unreadable(Unreadable::Foreign),
        };
        let control = kept.as_ref().and_then(Self::control);
        if source.is_damaged || control.is_some_and(|control| !ranges::holds(control, source.precision())) {
            return Self::Unreadable(Unreadable::OutOfRange);
        }
        kept.filter(|_| source.is_complete()).unwrap_or(Self::Unreadable(Unreadable::Incomplete))
    }

    pub fn write(&self, prefix: &str, out: &mut StateSink) {
        let (format, as_read) = match self {
            Self::Stepped(state) | Self::Loaded(state, None) => {
                out.push_scalar(prefix, FORMAT_KEY, FORMAT.into());
                return format4::write(state, Writer::new(prefix, out));
            }
            Self::Loaded(_, Some((format, as_read))) => (*format, as_read),
            Self::Format1(_, as_read) => (1, as_read),
            Self::Unreadable(_) => return,
        };
        out.push_scalar(prefix, FORMAT_KEY, format.into());
        out.scalars.extend_from_slice(&as_read.scalars);
        out.tensors.extend_from_slice(&as_read.tensors);
    }

    pub fn control(&self) -> Option<&Control> {
        match self {
            Self::Stepped(state) | Self::Loaded(state, _) => Some(&state.control),
            Self::Format1(state, _) => Some(&state.control),
            Self::Unreadable(_) => None,
        }
    }

    pub fn average(&self) -> Option<&Average> {
        match self {
            Self::Stepped(state) | Self::Loaded(state, _) => state.average.as_deref(),
            Self::Format1(..) | Self::Unreadable(_) => None,
        }
    }

    pub fn largest_lr(&self) -> LearningRate {
        self.control().map_or(0.0, |control| control.counts.largest_lr)
    }

    /// What its next step should do, unless it starts afresh.
    pub fn plan(&self, config: &VaFlowConfig) -> Option<Plan> {
        if matches!(self, Self::Format1(..)) { Some(Plan::Probe) } else { Some(self.control()?.plan(config)) }
    }

    /// Checks that it is for a parameter with the sides `dims` and the type `dtype`.
    pub fn fits(&self, dims: &[usize], dtype: DType) -> Result<(), Unreadable> {
        let dtype = Precision::of(dtype).dtype();
        let fits = match self {
            Self::Stepped(state) | Self::Loaded(state, _) => state.fits(dims, dtype),
            Self::Format1(state, _) => state.fits(dims, dtype),
            Self::Unreadable(cause) => return Err(*cause),
        };
        if fits { Ok(()) } else { Err(Unreadable::OtherParameter) }
    }

    /// Today's state for a step at `lr` of the flat `theta`, whose sides are `dims`.
    pub fn resume(
        self,
        config: &VaFlowWConfig,
        lr: LearningRate,
        dims: &[usize],
        theta: &Tensor<1>,
    ) -> Result<Box<TensorState>, Unreadable> {
        self.fits(dims, theta.dtype())?;
        let is_earlier = matches!(self, Self::Format1(..) | Self::Loaded(_, Some((2, _))));
        let mut state = match self {
            Self::Stepped(state) | Self::Loaded(state, _) => state,
            Self::Format1(state, _) => Box::new(state.migrate(&config.base, dims, &widened(theta.clone()))),
            Self::Unreadable(cause) => return Err(cause),
        };
        let control = &mut state.control;
        if is_earlier && !control.is_paper() {
            let share = rate::share(lr, config.whole_rate(lr, control.counts.largest_lr));
            migration::take_over_schedule(&mut control.step_size, share);
        }
        if control.field == config.base.field { Ok(state) } else { Err(Unreadable::OtherField) }
    }
}
