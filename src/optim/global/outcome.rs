//! How a search ended.

/// Why [`GlobalVaFlow::minimize`](crate::GlobalVaFlow::minimize) returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The module is at a local minimum, as [`Minimized::gap`] shows, or its gradient is within `tolerance_grad`. If
    /// that tolerance was met far from a minimum, a warning says so.
    Converged,
    /// No move lowers the loss, or `lr` is 0. Where [`Minimized::gap`] was measured, this is not a minimum as far as
    /// the float type can tell, and a warning gives the likely cure.
    Stalled,
    /// The loss or the gradient is NaN or infinite, at the start or wherever a move was tried. A warning says so.
    NotFinite,
    /// Too few evaluations are left for another move. That warns if there were 100 for each parameter.
    BudgetSpent,
    /// The observer asked to stop.
    Interrupted,
    /// The closure gave no gradient for any parameter. A warning says what to check.
    NoGradient,
}

/// The outcome of [`GlobalVaFlow::minimize`](crate::GlobalVaFlow::minimize).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimized<M> {
    /// The best module found.
    pub module: M,
    /// Its loss.
    pub loss: f64,
    /// Why the search ended.
    pub stop: Stop,
    /// The number of closure calls.
    pub evaluations: usize,
    /// The share of the loss that lies above the nearest minimum, going by the curvature measured here. It does not
    /// depend on the units of the parameters or the loss.
    ///
    /// A minimum has at most 1.5e-8 in `f64`, or 3.5e-4 in `f32`. The gap is infinite on a plateau or a saddle, and
    /// where rounding hides the curvature. Measuring it takes about three evaluations for each parameter. It is `None`
    /// if the search was cut short, and for a model of more than 1,000 parameters.
    pub gap: Option<f64>,
}
