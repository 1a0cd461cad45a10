//! VA-Flow in Burn's `Learner`.
//!
//! A `Learner` takes one gradient for each batch, and VA-Flow sometimes needs a second.
//! [`launch_probed`](LaunchProbed::launch_probed) arranges that without the `Learner` noticing, so
//! epochs, metrics, schedules, accumulation and checkpoints mean what they meant with Adam.
//!
//! ```
//! # use burn::train::{InferenceStep, LearnerModel, SupervisedTraining, TrainStep};
//! use burn_vaflow::VaFlowAdamConfig;
//! use burn_vaflow::train::{LaunchProbed, Probed};
//!
//! # fn train<M: LearnerModel>(training: SupervisedTraining<Probed<M>>, model: M) -> M
//! # where <M as TrainStep>::Input: Clone {
//! let optimizer = VaFlowAdamConfig::new().init(); // was AdamConfig::new().init()
//! let result = training.launch_probed(model, optimizer, 1e-3); // was launch(Learner::new(model, optimizer, 1e-3))
//! # result.model }
//! ```

mod delegate;
mod launch;
mod metric;
mod probed;
mod sharded;
mod window;

pub use launch::LaunchProbed;
pub use metric::{StepFigure, StepMetric};
pub use probed::Probed;
