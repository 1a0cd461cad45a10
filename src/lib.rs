//! An optimizer for [Burn](https://burn.dev) that measures its own step size.
//!
//! It implements VA-Flow (M. F. Zimmer, *2nd-order Updates with 1st-order Complexity*, 2021). A
//! second gradient, a tiny probe away, gives the acceleration a of the gradient flow at O(N) cost,
//! and a sets the length of the step.
//!
//! ```
//! use burn::optim::GradientsParams;
//! use burn::prelude::*;
//! use burn_vaflow::VaFlowConfig;
//!
//! let device = Device::default().autodiff();
//! let x = Tensor::<2>::from_data([[0.0], [1.0], [2.0]], &device);
//! let loss = |model: &nn::Linear| (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
//!
//! let mut model = nn::LinearConfig::new(1, 1).init(&device);
//! let mut optimizer = VaFlowConfig::new().init(); // was AdamConfig::new().init()
//! for _ in 0..1000 {
//!     let grads = GradientsParams::from_grads(loss(&model).backward(), &model);
//!     model = optimizer.step(1e-3, model, grads);
//! }
//! assert!(loss(&model).into_scalar::<f32>() < 1e-6);
//! ```
//!
//! | You have | Use |
//! |---|---|
//! | a full-batch loop | [`VaFlowConfig`], as above |
//! | mini-batches, dropout or batch norm | [`ModuleOptimizerExt::step_with`] |
//! | AdamW, or a warm-up | [`VaFlowWConfig`] |
//! | Burn's `Learner` | the module `train` |
//! | a problem for L-BFGS | [`GlobalVaFlow`] |
//! | a vector field on slices | [`flow`] |
//! | a robot arm | the module `ik` |
//!
//! # Features
//!
//! The crate names no backend. With `default-features = false` it is only the optimizers and [`flow`].
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `compare` | yes | races at equal gradient evaluations, with a table, a CSV file and a plot |
//! | `problems` | yes | polynomial test functions, the digits and a classifier |
//! | `table` | yes | a reader for tables as people save them |
//! | `train` | no | support for Burn's `Learner` |
//! | `ik` | no | inverse kinematics |
//! | `pretrained` | no | nothing to the library: it builds the example `finetune` and its benchmark |
//! | `flex`, `wgpu` | no | run this crate's own examples, tests and benchmarks on that backend of Burn's |

#[cfg(feature = "compare")]
pub mod compare;
pub mod flow;
#[cfg(feature = "ik")]
pub mod ik;
mod optim;
#[cfg(feature = "problems")]
pub mod problems;
#[cfg(feature = "table")]
pub mod table;
#[cfg(feature = "train")]
pub mod train;

pub use flow::{Approach, Order, SettingError, Status, StepReport};
pub use optim::{
    AlphaSource, Field, GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, ModuleOptimizerExt, Reseeding, Stop,
    TensorReport, VaFlow, VaFlowConfig, VaFlowState, VaFlowWConfig,
};

// Burn's `derive(RecordState)` looks for these at the root of the crate.
use burn::optim::{RecordState, StateSink, StateSource, join_path};

/// Compiles the snippets of the README and the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;

    #[cfg(feature = "train")]
    #[doc = include_str!("../docs/swapping.md")]
    struct Swapping;

    #[cfg(feature = "compare")]
    #[doc = include_str!("../docs/racing.md")]
    struct Racing;

    #[cfg(feature = "ik")]
    #[doc = include_str!("../docs/inverse-kinematics.md")]
    struct InverseKinematics;
}
