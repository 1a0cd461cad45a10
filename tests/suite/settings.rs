//! The settings that Adam's and AdamW's users bring.

use burn::config::Config;
use burn::grad_clipping::GradientClippingConfig;
use burn::module::Param;
use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, AdamWConfig, ModuleOptimizer};
use burn::prelude::*;
use burn::tensor::{DType, FloatDType};
use burn_vaflow::{Approach, Field, Order, Reseeding, VaFlowAdamConfig, VaFlowConfig, VaFlowWConfig};

use crate::common::*;

fn path(optimizer: ModuleOptimizer) -> Vec<f64> {
    Trainer::Closure(optimizer).run(80, Pair::at([2.0, -1.0, 0.5, 3.0], DType::F64), Pair::bowl).theta()
}

#[test]
fn the_settings_of_burns_examples_need_only_the_new_name_and_survive_json() {
    #[derive(Config, Debug)]
    struct Training {
        adam: VaFlowAdamConfig,
        adamw: VaFlowWConfig,
    }
    macro_rules! examples {
        ($adam:ident, $adamw:ident) => {{
            let (decay, clipping) = (Some(WeightDecayConfig::new(5e-5)), Some(GradientClippingConfig::Norm(1.0)));
            let (beta_1, beta_2, epsilon): (f32, f32, f32) = (0.5, 0.98, 1e-8);
            let adam = $adam::new().with_weight_decay(decay).with_grad_clipping(clipping.clone());
            let adamw =
                $adamw::new().with_cautious_weight_decay(true).with_weight_decay(5e-5).with_grad_clipping(clipping);
            (
                adam.with_beta_1(beta_1).with_beta_2(beta_2).with_epsilon(epsilon),
                adamw.with_beta_1(beta_1).with_beta_2(beta_2).with_epsilon(epsilon),
            )
        }};
    }
    let _ = examples!(AdamConfig, AdamWConfig);
    let (adam, adamw) = examples!(VaFlowAdamConfig, VaFlowWConfig);
    let loaded = Training::load_binary(Training::new(adam.clone(), adamw.clone()).to_string().as_bytes()).unwrap();
    assert_eq!([path(loaded.adam.init()), path(loaded.adamw.init())], [path(adam.init()), path(adamw.init())]);
}

#[test]
fn adams_own_betas_change_nothing() {
    let spelt_out = VaFlowAdamConfig::new().with_beta_1(0.9).with_beta_2(0.999);
    assert_eq!(path(spelt_out.init()), path(VaFlowConfig::new().init()));
}

#[test]
fn each_setter_reaches_its_own_field_in_both_configs() {
    macro_rules! all_set {
        ($config:expr) => {
            serde_json::json!(
                $config
                    .with_beta_1(0.1)
                    .with_beta_2(0.2)
                    .with_epsilon(0.3)
                    .with_grad_clipping(Some(GradientClippingConfig::Value(2.0)))
                    .with_max_grad_norm(Some(3.0))
                    .with_max_alpha(4.0)
                    .with_full_rate(Some(5.0))
                    .with_averaged_share(Some(0.4))
                    .with_loss_precision(Some(FloatDType::F16))
                    .with_reseeding(Reseeding::Never)
                    .with_field(Field::Preconditioned)
                    .with_approach(Approach::C)
                    .with_rho(0.6)
                    .with_order(Order::Second)
                    .with_probe_interval(7)
                    .with_substeps(Some(8.0))
                    .with_probe_size(Some(0.9))
            )
        };
    }
    let expected = serde_json::json!({
        "base": {
            "field": "Preconditioned", "approach": "C", "rho": 0.6, "order": "Second", "momentum": 0.1, "max_alpha": 4.0,
            "probe_interval": 7, "substeps": 8.0, "probe_size": 0.9, "weight_decay": null, "grad_clipping": { "Value": 2.0 }
        },
        "weight_decay": 0.0, "cautious_weight_decay": false, "beta_2": 0.2, "epsilon": 0.3, "max_grad_norm": 3.0,
        "full_rate": 5.0, "loss_precision": "F16", "reseeding": "Never", "averaged_share": 0.4
    });
    assert_eq!(all_set!(VaFlowAdamConfig::new()), expected);
    assert_eq!(all_set!(VaFlowWConfig::new().with_weight_decay(0.0)), expected);
}

#[test]
fn a_setting_that_is_out_of_range_or_could_not_act_is_refused() {
    let (new, paper) = (VaFlowAdamConfig::new, || VaFlowAdamConfig::from(VaFlowConfig::paper()));
    let cases = [
        (new().with_beta_2(1.0), "`beta_2` is 1, but must be in [0, 1)"),
        (new().with_epsilon(-1.0), "`epsilon` is -1, but must be finite and at least 0"),
        (new().with_max_grad_norm(Some(0.0)), "`max_grad_norm` is 0, but must be finite and above 0"),
        (paper().with_beta_2(0.9), "`beta_2` is 0.9, but must be left unset under `Field::Gradient`"),
        (paper().with_epsilon(0.5), "`epsilon` is 0.5, but must be left unset under `Field::Gradient`"),
    ];
    for (config, message) in cases {
        assert!(config.try_init().err().unwrap().to_string().starts_with(message), "{message}");
    }
}

/// The direction of the last of 40 steps, with gradients that shrink unevenly and do not depend on the weights.
fn last_direction(optimizer: ModuleOptimizer) -> Vec<f64> {
    let mut trainer = Trainer::Closure(optimizer);
    let mut weights = vec![Param::from_tensor(Tensor::<1>::zeros([6], &device()).cast(DType::F64).detach())];
    for step in 0..40 {
        let gradient = Vec::from_iter((0..6).map(|i| (1.0 - 0.02 * f64::from(i)).powi(step) * f64::from(i + 1)));
        let gradient = Tensor::<1>::from_data(gradient.as_slice(), (&device(), DType::F64));
        let last = weights[weights.len() - 1].clone();
        weights.push(trainer.run(1, last, |weights| (weights.val() * gradient.clone()).sum()));
    }
    let shift = weights[40].val() - weights[39].val();
    values(shift.clone() / shift.square().sum().sqrt())
}

#[test]
fn beta_2_and_epsilon_give_a_vector_the_direction_that_burns_adam_gives_it() {
    for (beta_2, epsilon) in [(0.9, 0.0), (0.0, 0.5), (0.97, 2.0)] {
        let ours = VaFlowAdamConfig::new().with_beta_1(0.0).with_beta_2(beta_2).with_epsilon(epsilon);
        let adam = AdamConfig::new().with_beta_1(0.0).with_beta_2(beta_2).with_epsilon(epsilon);
        assert_close(&last_direction(ours.init()), &last_direction(adam.init()), 1e-4);
    }
}

#[test]
fn a_beta_2_above_the_default_counts_too() {
    assert_ne!(path(VaFlowAdamConfig::new().with_beta_2(0.9999).init()), path(VaFlowAdamConfig::new().init()));
}

#[test]
fn cautious_decay_spares_the_weights_that_burns_adamw_spares() {
    // All weights move down, so the negative ones move away from 0.
    let is_decayed = |with: ModuleOptimizer, without: ModuleOptimizer, subject: Subject| {
        let [with, without] = [with, without].map(|optimizer| {
            subject.driving(optimizer).run(12, Pair::new(), |model| (model.a.val() + model.b.val()).sum()).theta()
        });
        Vec::from_iter(with.iter().zip(without).map(|(with, without)| (with - without).abs() > 1e-4))
    };
    let adamw = |decay| AdamWConfig::new().with_cautious_weight_decay(true).with_weight_decay(decay).init();
    let expected = is_decayed(adamw(0.5), adamw(0.0), Subject::Closure);
    assert_eq!(expected, [true, false, true, true]);
    for subject in TENSORWISE {
        let config = VaFlowWConfig::from(subject.config()).with_max_alpha(1e-3);
        let decayed = config.clone().with_weight_decay(0.5);
        assert_eq!(is_decayed(decayed.init(), config.init(), subject), [true; 4], "{subject:?}");
        let cautious = decayed.with_cautious_weight_decay(true);
        assert_eq!(is_decayed(cautious.init(), config.init(), subject), expected, "{subject:?}");
    }
}
