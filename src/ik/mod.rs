//! Inverse kinematics for serial chains.
//!
//! The joints follow the field v = J⁺ŝ, where ŝ points from the end effector to the target. Near a
//! singularity that field turns sharply, which VA-Flow measures and answers with shorter steps.
//!
//! ```
//! use burn_vaflow::ik::{Chain, Outcome, Solver, Target};
//!
//! let arm = Chain::planar(&[1.0, 1.0, 1.0])?;
//! let solution = Solver::new().solve(&arm, &[0.0, 0.5, 0.5], &Target::position([1.0, 2.0, 0.0])?)?;
//! assert_eq!(solution.outcome, Outcome::Solved);
//! assert!(solution.residual.position <= 1e-5);
//! # Ok::<(), burn_vaflow::ik::IkError>(())
//! ```

mod attempt;
mod chain;
mod columns;
mod error;
mod field;
mod follow;
mod joint;
mod predictor;
mod rest;
mod saddle;
mod scale;
mod solution;
mod solve;
mod solver;
mod target;
mod target_file;
mod task;
mod urdf;
mod waypoint;

/// The linear algebra crate whose types this module uses.
pub use nalgebra;

pub use chain::Chain;
pub use error::IkError;
pub use joint::Joint;
pub use solution::{Outcome, Residual, Solution};
pub use solver::{Method, Solver};
pub use target::Target;
pub use target_file::TargetFile;
pub use waypoint::{Cause, Obstacle, Waypoint};
