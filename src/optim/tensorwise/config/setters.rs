//! What the configs for Adam's and AdamW's users have in common.

use std::fmt;

use burn::config::{Config, config_to_json};
use burn::grad_clipping::GradientClippingConfig;
use burn::optim::LearningRate;
use burn::tensor::FloatDType;

use super::adam::VaFlowAdamConfig;
use super::adamw::VaFlowWConfig;
use super::base::Field;
use crate::flow::{Approach, Order};
use crate::optim::reseeding::Reseeding;

impl VaFlowAdamConfig {
    fn all(&mut self) -> &mut VaFlowWConfig {
        &mut self.0
    }
}

impl VaFlowWConfig {
    fn all(&mut self) -> &mut Self {
        self
    }
}

/// Adam's setters take `f32`. Through its digits, Adam's default of 0.9 becomes exactly ours.
fn as_written(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}

/// Each line is a setter, its argument, and the field that it sets: one of `VaFlowConfig`'s, or of `VaFlowWConfig`'s own.
macro_rules! setters {
    ($($setter:ident($name:ident: $kind:ty) => $owner:ident $(in $base:ident)?.$field:ident = $value:expr;)+) => {$(
        #[doc = concat!(
            "Sets [`", stringify!($field), "`](crate::", stringify!($owner), "::", stringify!($field), ")."
        )]
        pub fn $setter(mut self, $name: $kind) -> Self {
            self.all()$(.$base)?.$field = $value;
            self
        }
    )+};
}

macro_rules! shared {
    ($config:ident) => {
        impl $config {
            setters! {
                with_beta_1(beta_1: f32) => VaFlowConfig in base.momentum = as_written(beta_1);
                with_beta_2(beta_2: f32) => VaFlowWConfig.beta_2 = as_written(beta_2);
                with_epsilon(epsilon: f32) => VaFlowWConfig.epsilon = as_written(epsilon);
                with_grad_clipping(clipping: Option<GradientClippingConfig>) => VaFlowConfig in base.grad_clipping = clipping;
                with_max_grad_norm(norm: Option<f64>) => VaFlowWConfig.max_grad_norm = norm;
                with_max_alpha(max_alpha: f64) => VaFlowConfig in base.max_alpha = max_alpha;
                with_full_rate(full_rate: Option<LearningRate>) => VaFlowWConfig.full_rate = full_rate;
                with_averaged_share(share: Option<f64>) => VaFlowWConfig.averaged_share = share;
                with_loss_precision(precision: Option<FloatDType>) => VaFlowWConfig.loss_precision = precision;
                with_reseeding(reseeding: Reseeding) => VaFlowWConfig.reseeding = reseeding;
                with_field(field: Field) => VaFlowConfig in base.field = field;
                with_approach(approach: Approach) => VaFlowConfig in base.approach = approach;
                with_rho(rho: f64) => VaFlowConfig in base.rho = rho;
                with_order(order: Order) => VaFlowConfig in base.order = order;
                with_probe_interval(interval: u64) => VaFlowConfig in base.probe_interval = interval;
                with_substeps(substeps: Option<f64>) => VaFlowConfig in base.substeps = substeps;
                with_probe_size(probe_size: Option<f64>) => VaFlowConfig in base.probe_size = probe_size;
            }
        }

        impl Config for $config {}

        impl Default for $config {
            fn default() -> Self {
                Self::new()
            }
        }

        impl fmt::Display for $config {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(&config_to_json(self))
            }
        }
    };
}

shared!(VaFlowAdamConfig);
shared!(VaFlowWConfig);
