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
//!
//! Your own `TrainStep::optimize` runs once in a step, and may edit gradients or weights.
//!
//! # Several devices
//!
//! The workers of `ExecutionStrategy::multi` take turns, so they gain no speed. Under DDP, the tensors that have taken
//! the most steps decide when to probe, so replicas never wait for each other in vain. That needs one parameter with a
//! gradient in every step. A layer that joins later starts to move at the next probe. All replicas take their α from
//! the sums of one, so devices that round differently leave the weights apart only by that rounding: by about 1e-6
//! after 32 steps in the test. Burn's all-reduce has not been run, since it needs CUDA.

mod delegate;
mod launch;
mod metric;
mod probed;
mod sharded;
mod window;

pub use launch::LaunchProbed;
pub use metric::{StepFigure, StepMetric};
pub use probed::Probed;
