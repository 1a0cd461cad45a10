//! L2 weight decay as a term of the loss, so that every contestant minimises the same function.

use burn::module::{ModuleVisitor, Param, ParamId};
use burn::prelude::*;

/// `loss` + ½·`decay`·‖θ‖² over the trainable parameters of `model`.
pub(super) fn penalised(loss: Tensor<1>, model: &impl Module, decay: f64) -> Tensor<1> {
    if decay == 0.0 {
        return loss;
    }
    let mut penalty = Penalty { loss, decay, seen: Vec::new() };
    model.visit(&mut penalty);
    penalty.loss
}

struct Penalty {
    loss: Tensor<1>,
    decay: f64,
    seen: Vec<ParamId>,
}

impl ModuleVisitor for Penalty {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        if param.is_require_grad() && !self.seen.contains(&param.id) {
            self.seen.push(param.id);
            let term = param.val().square().sum().cast(self.loss.dtype()) * (0.5 * self.decay);
            self.loss = self.loss.clone() + term;
        }
    }
}
