//! Burn's Muon for a whole model.

use burn::module::{ModuleVisitor, Param, ParamGroup, ParamId};
use burn::optim::decay::WeightDecayConfig;
use burn::optim::momentum::{Momentum, MomentumConfig};
use burn::optim::{AdjustLrFn, LearningRate, ModuleOptimizer, Muon, MuonConfig, MuonState, Optimizer};
use burn::prelude::*;

/// Muon for the hidden weights of `model`, at `ratio` times the rate, and `rest` for its other parameters.
/// Muon's steps are scaled to the size of AdamW's, so a ratio of 1 is a fair start.
pub(super) fn muon_for(model: &impl Module, weight_decay: f32, ratio: f64, rest: ModuleOptimizer) -> ModuleOptimizer {
    let muon = MuonConfig::new()
        .with_momentum(MomentumConfig { momentum: 0.0, dampening: 0.0, nesterov: false })
        .with_adjust_lr_fn(AdjustLrFn::MatchRmsAdamW)
        .with_weight_decay((weight_decay > 0.0).then(|| WeightDecayConfig::new(weight_decay)))
        .build();
    // These are the defaults of Burn's Muon.
    let momentum = Momentum::new(&MomentumConfig { momentum: 0.95, dampening: 0.0, nesterov: true });
    let hidden = hidden_weights(model);
    [View::Filters, View::Stack].into_iter().fold(rest, |optimizer, view| {
        let ids = hidden.iter().filter(|weights| weights.1 == view).map(|weights| weights.0).collect();
        let by_matrix = ByMatrix { view, ratio, momentum: momentum.clone(), muon: muon.clone() };
        optimizer.with_group(ParamGroup::from_ids(ids), by_matrix, None)
    })
}

/// How a tensor is read as matrices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum View {
    /// One matrix, with a row for each of a convolution's filters.
    Filters,
    /// The last two dimensions are those of each matrix.
    Stack,
}

/// The trainable parameters of rank 2 and more, without embedding tables and without the last, which is taken for
/// the output layer.
pub(super) fn hidden_weights(model: &impl Module) -> Vec<(ParamId, View)> {
    struct Collect {
        view: Option<View>,
        weights: Vec<(ParamId, View)>,
    }
    impl ModuleVisitor for Collect {
        fn enter_module(&mut self, _name: &str, container: &str) {
            self.view = match container {
                "Struct:Embedding" => None,
                _ if container.starts_with("Struct:Conv") => Some(View::Filters),
                _ => Some(View::Stack),
            };
        }

        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.weights.extend(self.view.filter(|_| D >= 2 && param.is_require_grad()).map(|view| (param.id, view)));
        }
    }
    let mut collect = Collect { view: Some(View::Stack), weights: Vec::new() };
    model.visit(&mut collect);
    collect.weights.pop();
    collect.weights
}

/// Burn's Muon takes only rank 2. So the momentum is kept here, and `muon`, which has none, steps each matrix.
#[derive(Clone)]
struct ByMatrix {
    view: View,
    ratio: f64,
    momentum: Momentum,
    muon: Muon,
}

impl Optimizer for ByMatrix {
    type State<const D: usize> = MuonState<D>;

    fn step<const D: usize>(
        &self,
        lr: LearningRate,
        tensor: Tensor<D>,
        grad: Tensor<D>,
        state: Option<MuonState<D>>,
    ) -> (Tensor<D>, Option<MuonState<D>>) {
        let (direction, momentum) = self.momentum.transform(grad, state.map(|state| state.momentum));
        let (dims, len) = (tensor.dims(), tensor.shape().num_elements());
        let [rows, columns] = match self.view {
            View::Filters => [dims[0], len / dims[0]],
            View::Stack => [dims[D - 2], dims[D - 1]],
        };
        let [matrices, directions] =
            [tensor, direction].map(|all| all.reshape([len / columns, columns]).split(rows, 0));
        let step = |(matrix, direction)| self.muon.step::<2>(self.ratio * lr, matrix, direction, None).0;
        let stepped = Tensor::cat(matrices.into_iter().zip(directions).map(step).collect(), 0);
        (stepped.reshape(dims), Some(MuonState { momentum }))
    }

    fn to_device<const D: usize>(state: MuonState<D>, device: &Device) -> MuonState<D> {
        Muon::to_device(state, device)
    }
}
