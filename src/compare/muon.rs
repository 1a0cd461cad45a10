//! Burn's Muon for a whole model.

use burn::module::{ModuleVisitor, Param, ParamGroup, ParamId};
use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamWConfig, AdjustLrFn, ModuleOptimizer, MuonConfig};
use burn::prelude::*;

/// Muon for the hidden matrices of `model` and AdamW for the rest. Muon's steps are scaled to the
/// size of AdamW's, so that one rate serves both.
pub(super) fn muon_for(model: &impl Module, weight_decay: f32) -> ModuleOptimizer {
    let muon = MuonConfig::new()
        .with_adjust_lr_fn(AdjustLrFn::MatchRmsAdamW)
        .with_weight_decay((weight_decay > 0.0).then(|| WeightDecayConfig::new(weight_decay)));
    let adamw = AdamWConfig::new().with_weight_decay(weight_decay).init();
    adamw.with_group(ParamGroup::from_ids(hidden_matrices(model)), muon.build(), None)
}

/// The trainable matrices, without embedding tables and without the last, which is taken for the output layer.
fn hidden_matrices(model: &impl Module) -> Vec<ParamId> {
    #[derive(Default)]
    struct Collect {
        is_in_embedding: bool,
        ids: Vec<ParamId>,
    }
    impl ModuleVisitor for Collect {
        fn enter_module(&mut self, _name: &str, container: &str) {
            self.is_in_embedding = container == "Struct:Embedding";
        }

        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if D == 2 && param.is_require_grad() && !self.is_in_embedding {
                self.ids.push(param.id);
            }
        }
    }
    let mut collect = Collect::default();
    model.visit(&mut collect);
    collect.ids.pop();
    collect.ids
}
