//! At a constant rate the last iterate is noisy, so a run is judged at ten points in its last fifth.

use super::trainer::Trainer;

const POINTS: u32 = 10;

/// Takes `step` until the budget is spent, and gives the `figure` at each point.
pub fn late_figures<M>(
    mut trainer: Trainer,
    mut model: M,
    mut step: impl FnMut(&mut Trainer, M) -> M,
    figure: impl Fn(&M) -> f64,
) -> Vec<f64> {
    let mut figures = Vec::new();
    for point in 1..=POINTS {
        while trainer.progress() < 0.8 + 0.2 * f64::from(point) / f64::from(POINTS) || trainer.is_probing() {
            model = step(&mut trainer, model);
        }
        figures.push(figure(&model));
    }
    figures
}

pub fn late_mean<M>(
    trainer: Trainer,
    model: M,
    step: impl FnMut(&mut Trainer, M) -> M,
    figure: impl Fn(&M) -> f64,
) -> f64 {
    late_figures(trainer, model, step, figure).iter().sum::<f64>() / f64::from(POINTS)
}
