//! Races between optimizers on your own model, at equal gradient evaluations.
//!
//! ```
//! use burn::prelude::*;
//! use burn_vaflow::compare::Race;
//!
//! let device = Device::default().autodiff();
//! let x = Tensor::<2>::from_data([[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]], &device);
//! let y = Tensor::<2>::from_data([[1.0], [2.0], [3.0]], &device);
//!
//! let results = Race::new(
//!     |_seed| nn::LinearConfig::new(2, 1).init(&device),
//!     |model, rows| (model.forward(rows.of(&x)) - rows.of(&y)).square().mean(),
//! )
//! .with_evaluations(40)
//! .run()?;
//!
//! println!("{results}");
//! # let folder = tempfile::tempdir().unwrap();
//! results.save(folder)?; // curves.csv and curves.svg
//! # Ok::<(), burn_vaflow::compare::RaceError>(())
//! ```

mod axis;
mod contestant;
mod error;
mod export;
mod muon;
mod penalty;
mod plot;
mod race;
mod results;
mod rows;
mod summary;
mod task;
mod track;
mod tuning;
mod verdict;

pub use contestant::Contestant;
pub use error::RaceError;
pub use race::Race;
pub use results::{Point, Results, Run};
pub use rows::Rows;
pub use task::TestScore;
pub use tuning::Tuning;
