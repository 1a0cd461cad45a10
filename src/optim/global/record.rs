//! Saving and loading the whole-model optimizer.

use std::collections::BTreeMap;
use std::path::Path;

use burn::optim::OptimizerRecord;
use burn::prelude::*;
use burn::store::RecordError;
use burn_pack::{Reader, Scalar, Writer};

use super::calls::Calls;
use super::config::GlobalField;
use super::curvature::Curvature;
use super::dense::Dense;
use super::descent::{Descent, Heading};
use super::layout::Layout;
use super::memory::{Memory, Pair};
use super::optimizer::GlobalVaFlow;
use super::state::GlobalState;
use super::symmetric::Symmetric;
use crate::flow::Flow;
use crate::optim::params;

/// The latest format. A later release must still read all before it. Format 2 adds the matrix and `stretch`, and
/// format 3 the units, the calls and `is_stalled`. A record is written in the first format that holds it.
const FORMAT: u64 = 3;
const FORMAT_KEY: &str = "global_vaflow_format";
const MATRIX_KEY: &str = "inverse_hessian";

/// How a record names `field`. The two quasi-Newton fields open each other's records.
fn stored_name(field: GlobalField) -> &'static str {
    match field {
        GlobalField::SelfScaled | GlobalField::Memory => "Memory",
        GlobalField::Conjugate => "Conjugate",
        GlobalField::Gradient => "Gradient",
    }
}

fn invalid(cause: impl Into<String>) -> RecordError {
    RecordError::Validation(cause.into())
}

impl GlobalVaFlow {
    /// The optimizer's state. The settings are not part of it.
    pub fn to_record(&self) -> OptimizerRecord {
        let GlobalState { layout, largest_lr, units, calls, descent, flow } = &self.state;
        let mut vectors: Vec<(String, TensorData)> = Vec::new();
        match &descent.curvature {
            Curvature::Limited(Memory { pairs, diagonal }) => {
                for (index, Pair { s, y }) in pairs.iter().enumerate() {
                    vectors.extend([(format!("s.{index}"), s.to_data()), (format!("y.{index}"), y.to_data())]);
                }
                vectors.extend(diagonal.iter().map(|diagonal| ("diagonal".to_owned(), diagonal.to_data())));
            }
            Curvature::Dense(dense) => {
                vectors.push((MATRIX_KEY.to_owned(), dense.inverse_hessian.elements.as_slice().into()));
            }
        }
        vectors.extend(units.iter().map(|units| ("units".to_owned(), units.to_data())));
        let format: u64 = match descent {
            _ if calls.is_some() || units.is_some() => FORMAT,
            Descent { curvature: Curvature::Dense(_), .. } | Descent { stretch: Some(_), .. } => 2,
            _ => 1,
        };
        if let Some(Heading { gradient, direction }) = &descent.heading {
            vectors
                .extend([("gradient".to_owned(), gradient.to_data()), ("direction".to_owned(), direction.to_data())]);
        }
        let carried = flow.iter().map(Flow::carried).filter(|carried| !carried.is_empty());
        vectors.extend(carried.map(|carried| ("carried".to_owned(), TensorData::from(carried))));

        let count = vectors.len() as u64;
        let tensors = vectors.into_iter().map(|(name, data)| {
            let (bytes, shape, dtype) = data.into_parts();
            burn_pack::Tensor::new(name, dtype, shape, None, bytes)
        });
        let mut writer = Writer::new(tensors.collect())
            .with_metadata("field", stored_name(self.config.field))
            .with_metadata("layout", &layout.join("\n"))
            .with_scalar(FORMAT_KEY, format.into())
            .with_scalar("vectors", count.into())
            .with_scalar("largest_lr", (*largest_lr).into())
            .with_scalar("is_informed", descent.is_informed.into());
        let alpha = flow.as_ref().map(Flow::alpha);
        if let Some(calls) = calls {
            writer = writer
                .with_scalar("first_loss", calls.first_loss.into())
                .with_scalar("last_start", calls.last_start.into())
                .with_scalar("last_end", calls.last_end.into())
                .with_scalar("setbacks", calls.setbacks.into())
                .with_scalar("is_stalled", descent.is_stalled.into());
        }
        let largest_radius = ("largest_radius", calls.and_then(|calls| calls.largest_radius));
        for (key, value) in [("radius", descent.radius), ("stretch", descent.stretch), ("alpha", alpha), largest_radius]
        {
            if let Some(value) = value {
                writer = writer.with_scalar(key, value.into());
            }
        }
        // Bytes are the only public way to build an `OptimizerRecord`.
        let bytes = writer.into_bytes().expect("the state fits in memory");
        OptimizerRecord::from_bytes(bytes).expect("burnpack reads what it wrote")
    }

    /// Takes up the state in `record`, to go on training `module` exactly where it left off.
    ///
    /// # Errors
    ///
    /// If the record is from another optimizer, field or model, from a later release, or incomplete.
    pub fn load_record(mut self, record: OptimizerRecord, module: &impl Module) -> Result<Self, RecordError> {
        let reader = Reader::from_bytes(record.into_bytes()?)?;
        let (scalars, metadata) = (reader.scalars().clone(), reader.metadata().clone());
        match scalar::<u64>(&scalars, FORMAT_KEY) {
            Ok(1..=FORMAT) => {}
            Ok(format) => {
                return Err(invalid(format!(
                    "the record has format {format}; this release of burn-vaflow reads up to {FORMAT}"
                )));
            }
            Err(_) => return Err(invalid("the record was not written by GlobalVaFlow")),
        }
        let text = |key: &str| metadata.get(key).ok_or_else(|| missing(key));
        let (saved_field, field) = (text("field")?, self.config.field);
        if saved_field != stored_name(field) {
            return Err(invalid(format!(
                "the record is for the {saved_field} field, but the optimizer follows the {field:?} field"
            )));
        }

        let saved: Vec<String> = text("layout")?.lines().map(str::to_owned).collect();
        self.state = GlobalState { largest_lr: scalar(&scalars, "largest_lr")?, ..GlobalState::default() };
        if saved.is_empty() {
            return Ok(self);
        }
        let layout =
            Layout::of(&params::slots(module)).ok_or_else(|| invalid("the model has no trainable parameters"))?;
        check_same_model(&saved, &layout.describe())?;

        let mut vectors = BTreeMap::new();
        for tensor in reader.into_tensors()? {
            let (name, dtype, shape, _, bytes) = tensor.into_parts()?;
            if shape.to_vec() != [if name == MATRIX_KEY { Symmetric::len_for(layout.len) } else { layout.len }] {
                return Err(invalid(format!(
                    "the record's `{name}` has the shape {shape}, but the model has {} weights",
                    layout.len
                )));
            }
            vectors.insert(name, TensorData::from_bytes(bytes, shape, dtype));
        }
        let count: u64 = scalar(&scalars, "vectors")?;
        if count != vectors.len() as u64 {
            return Err(invalid(format!("the record is incomplete: it has {} of {count} vectors", vectors.len())));
        }
        let carried = vectors.remove("carried").map_or(Vec::new(), |data| data.iter().collect());
        let matrix = vectors.remove(MATRIX_KEY).map(|data| Symmetric { elements: data.iter().collect() });
        let mut take = |name: &str| {
            vectors.remove(name).map(|data| Tensor::from_data(data, (&layout.device, layout.finest.dtype())))
        };
        let pairs = (0..)
            .map_while(|index| Some(Pair { s: take(&format!("s.{index}"))?, y: take(&format!("y.{index}"))? }))
            .collect();
        // The field `Memory` has no use for the rest, and starts from the gradient where there are no pairs.
        let is_self_scaled = field == GlobalField::SelfScaled;
        let curvature = match matrix.filter(|_| is_self_scaled) {
            Some(inverse_hessian) => Curvature::Dense(Dense { inverse_hessian }),
            None => Curvature::Limited(Memory { pairs, diagonal: take("diagonal") }),
        };

        self.state.layout = saved;
        self.state.units = take("units");
        if scalars.contains_key("first_loss") {
            self.state.calls = Some(Calls {
                first_loss: scalar(&scalars, "first_loss")?,
                last_start: scalar(&scalars, "last_start")?,
                last_end: scalar(&scalars, "last_end")?,
                setbacks: scalar(&scalars, "setbacks")?,
                largest_radius: scalar(&scalars, "largest_radius").ok(),
            });
        }
        self.state.flow = scalar(&scalars, "alpha").ok().map(|alpha| Flow::resume(self.config.flow(), alpha, carried));
        self.state.descent = Descent {
            is_informed: scalar::<bool>(&scalars, "is_informed")? && !curvature.is_empty(),
            curvature,
            heading: take("gradient")
                .zip(take("direction"))
                .map(|(gradient, direction)| Heading { gradient, direction }),
            radius: scalar(&scalars, "radius").ok(),
            stretch: scalar(&scalars, "stretch").ok().filter(|_| is_self_scaled),
            is_stalled: scalar(&scalars, "is_stalled").unwrap_or(false),
        };
        Ok(self)
    }

    /// Writes [`to_record`](Self::to_record) to a burnpack file.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), RecordError> {
        self.to_record().save(path)
    }

    /// Reads a file written by [`save`](Self::save), to go on training `module`.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, and as [`load_record`](Self::load_record).
    pub fn load(self, path: impl AsRef<Path>, module: &impl Module) -> Result<Self, RecordError> {
        self.load_record(OptimizerRecord::load(path)?, module)
    }
}

fn missing(key: &str) -> RecordError {
    invalid(format!("the record is incomplete: it has no `{key}`"))
}

fn scalar<T: TryFrom<Scalar>>(scalars: &BTreeMap<String, Scalar>, key: &str) -> Result<T, RecordError> {
    scalars.get(key).and_then(|&value| T::try_from(value).ok()).ok_or_else(|| missing(key))
}

fn check_same_model(saved: &[String], present: &[String]) -> Result<(), RecordError> {
    let Some(index) = (0..saved.len().max(present.len())).find(|&index| saved.get(index) != present.get(index)) else {
        return Ok(());
    };
    let [saved, present] = [saved, present].map(|layout| layout.get(index).map_or("nothing", String::as_str));
    Err(invalid(format!("the record is from a different model: it trained {saved} where this model trains {present}")))
}
