//! The method in plain `f64`, for any vector field v(θ).
//!
//! One step probes the field a little way ahead to learn its acceleration a, then takes n\* such
//! small steps at once:
//!
//! ```text
//! ε = α/M    a = (v(θ + εv) − v(θ))/ε    θ ← θ + n*εv + ½n*(n*−1)ε²a    α ← n*ε
//! ```
//!
//! The optimizers and the inverse kinematics solver take n\* from this module. [`Flow`] runs the
//! whole step on a field of your own:
//!
//! ```
//! use burn_vaflow::flow::FlowConfig;
//!
//! // A spiral into the origin, which is the gradient of no function.
//! let mut spiral = |theta: &[f64], v: &mut [f64]| {
//!     v[0] = -theta[0] - 2.0 * theta[1];
//!     v[1] = 2.0 * theta[0] - theta[1];
//! };
//! let mut flow = FlowConfig::new().init(0.01)?;
//! let mut theta = [1.0, 0.0];
//! for _ in 0..200 {
//!     flow.step(&mut spiral, &mut theta);
//! }
//! assert!(theta[0].hypot(theta[1]) < 1e-6);
//! # Ok::<(), burn_vaflow::SettingError>(())
//! ```

mod config;
mod field;
mod probe;
mod report;
mod rule;
mod setting;
mod stepper;

pub use config::FlowConfig;
pub use field::VectorField;
pub use report::{Status, StepReport};
pub use rule::{Approach, Order};
pub use setting::SettingError;
pub use stepper::Flow;

pub(crate) use probe::Probe;
pub(crate) use rule::{Products, Rule};
pub(crate) use setting::Range;
pub(crate) use stepper::{Terms, dot};
