//! The points that an optimizer visits on a polynomial.

use std::ops::ControlFlow;

use burn::optim::{GradientsParams, ModuleOptimizer};
use burn_vaflow::GlobalVaFlow;
use burn_vaflow::problems::PolynomialModule;

/// The loss and its gradient.
pub fn gradient(model: &PolynomialModule) -> (f64, GradientsParams) {
    let loss = model.loss();
    let grads = GradientsParams::from_grads(loss.backward(), model);
    (loss.into_scalar(), grads)
}

/// The start, and the model after each of `steps` steps of `calls` calls.
pub fn of_steps(
    mut optimizer: ModuleOptimizer,
    lr: f64,
    calls: usize,
    steps: usize,
    start: PolynomialModule,
) -> Vec<PolynomialModule> {
    let step = |model: &PolynomialModule| {
        Some((0..calls).fold(model.clone(), |model, _| {
            let (_, grads) = gradient(&model);
            optimizer.step(lr, model, grads)
        }))
    };
    std::iter::successors(Some(start), step).take(steps + 1).collect()
}

/// The start, and the model after each move within `budget` evaluations.
pub fn of_moves(mut optimizer: GlobalVaFlow, lr: f64, budget: usize, start: PolynomialModule) -> Vec<PolynomialModule> {
    let mut visited = vec![start.clone()];
    let observer = |model: &PolynomialModule, _, _| {
        visited.push(model.clone());
        ControlFlow::Continue(())
    };
    optimizer.minimize(lr, start, budget, |model| gradient(&model), observer);
    visited
}
