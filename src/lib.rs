//! An optimizer for [Burn](https://burn.dev) that measures its own step size.
//!
//! You swap it in for Adam and do not search for a learning rate. It implements VA-Flow (M. F. Zimmer, *2nd-order
//! Updates with 1st-order Complexity*, 2021): a second gradient, a tiny distance away, shows the loss's curvature at
//! O(N) cost, and that sets the step size of each tensor.
//!
//! Both gradients must come from one batch, so a mini-batch loop hands the optimizer a closure:
//!
//! ```
//! use burn::optim::GradientsParams;
//! use burn::prelude::*;
//! use burn_vaflow::{ModuleOptimizerExt, VaFlowAdamConfig};
//!
//! let device = Device::default().autodiff();
//! # device.seed(0);
//! let batches = [[[-1.0], [2.0]], [[1.0], [-2.0]], [[-1.5], [1.5]]].map(|x| Tensor::<2>::from_data(x, &device));
//! let loss = |model: &nn::Linear, x: &Tensor<2>| (model.forward(x.clone()) - x.clone() * 3.0).square().mean();
//!
//! let mut model = nn::LinearConfig::new(1, 1).init(&device);
//! let mut optimizer = VaFlowAdamConfig::new().init(); // was AdamConfig::new().init()
//! for x in batches.iter().cycle().take(500) {
//!     (model, _) = optimizer.step_with(1e-3, model, |model| {
//!         let loss = loss(&model, x);
//!         let grads = GradientsParams::from_grads(loss.backward(), &model);
//!         (loss, grads)
//!     });
//! }
//! assert!(loss(&model, &batches[1]).into_scalar::<f32>() < 1e-2);
//! ```
//!
//! | You have | Use |
//! |---|---|
//! | mini-batches, dropout or batch norm | [`ModuleOptimizerExt::step_with`], as above |
//! | a full-batch loop | [`VaFlowAdamConfig`], and no other change |
//! | AdamW | [`VaFlowWConfig`] |
//! | weights in `bf16` or `f16` | no setting; [`unscaled`] for a loss scale |
//! | Burn's `Learner` | the module `train` |
//! | a problem for L-BFGS | [`GlobalVaFlow`] |
//! | a doubt about which optimizer suits your model | the module `compare` |
//! | a vector field on slices | [`flow`] |
//! | a robot arm | the module `ik` |
//!
//! The README compares losses, time and memory with Adam's and Muon's.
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
//! | `rayon` | yes | threads for large tensors on a CPU |
//! | `train` | no | support for Burn's `Learner` |
//! | `ik` | no | inverse kinematics |
//! | `pretrained` | no | nothing to the library: it builds the example `finetune` and its benchmark |
//! | `flex`, `wgpu` | no | run this crate's own examples, tests and benchmarks on that backend of Burn's |

// On docs.rs, each item shows the feature that it needs.
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "compare")]
pub mod compare;
pub mod flow;
#[cfg(feature = "ik")]
pub mod ik;
#[cfg(feature = "table")]
mod memory;
mod optim;
#[cfg(feature = "problems")]
pub mod problems;
#[cfg(feature = "table")]
pub mod table;
#[cfg(feature = "compare")]
mod text;
#[cfg(feature = "train")]
pub mod train;

pub use flow::{Approach, Order, SettingError, Status, StepReport};
pub use optim::{
    AlphaSource, Field, GlobalField, GlobalVaFlow, GlobalVaFlowConfig, Minimized, ModuleOptimizerExt, Reseeding, Stop,
    TensorReport, VaFlow, VaFlowAdamConfig, VaFlowConfig, VaFlowState, VaFlowWConfig, unscaled,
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
