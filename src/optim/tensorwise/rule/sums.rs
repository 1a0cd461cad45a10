//! The sums that the default step reads from the device after a second evaluation.

/// Δ is the first gradient g less the second, and u is the stored momentum. A sum that a step has no use for is 0.
pub struct Sums<T> {
    pub theta_theta: T,
    pub vv: T,
    pub epsilon: T,
    pub gg: T,
    pub gv: T,
    pub change_change: T,
    pub change_v: T,
    /// The decaying sum of the mean squares of Pg.
    pub power: T,
    pub vu: T,
    pub uu: T,
    /// The squared norm of εa.
    pub turn_turn: T,
}

impl<T> Sums<T> {
    pub fn into_list(self) -> Vec<T> {
        let Self { theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vu, uu, turn_turn } = self;
        vec![theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vu, uu, turn_turn]
    }
}

impl Sums<f64> {
    /// Undoes [`into_list`](Self::into_list), if all values are finite.
    pub fn from_list(list: &[f64]) -> Option<Self> {
        let [theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vu, uu, turn_turn] =
            list.try_into().ok()?;
        let sums = Self { theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vu, uu, turn_turn };
        list.iter().all(|sum| sum.is_finite()).then_some(sums)
    }
}
