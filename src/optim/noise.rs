//! Switching off the layers of Burn's that draw random numbers.
//!
//! A flag does not say what it switches, so this goes by the name of its layer. A test fails if dropout's changes.

use burn::module::{Flag, ModuleMapper, Param};
use burn::prelude::*;

/// Batch norm has such a flag too, and must keep it. What a flag in a user's own module means is unknown.
const NOISY_LAYERS: [&str; 3] = ["Struct:Dropout", "Struct:GaussianNoise", "Struct:RRelu"];

/// `module` without dropout and the like, or `None` if it has no such layer in training mode.
pub(crate) fn without_noise<M: Module>(module: M) -> Option<M> {
    #[derive(Default)]
    struct Silence {
        is_in_noisy_layer: bool,
        has_found: bool,
    }
    impl ModuleMapper for Silence {
        fn enter_module(&mut self, _name: &str, container: &str) {
            self.is_in_noisy_layer = NOISY_LAYERS.contains(&container);
        }

        fn map_flag(&mut self, flag: Param<Flag>) -> Param<Flag> {
            let is_noise = self.is_in_noisy_layer && flag.is_enabled();
            self.has_found |= is_noise;
            if is_noise { flag.with_value(false) } else { flag }
        }
    }
    let mut silence = Silence::default();
    let silenced = module.map(&mut silence);
    silence.has_found.then_some(silenced)
}
