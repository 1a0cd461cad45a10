//! The plain numbers that pass between the kernel and the control, one set for each tensor.

/// What is read from the device after a second evaluation. Δ is the first gradient g less the second, and `m` is the
/// stored momentum. A sum that a step has no use for is 0.
#[derive(Clone, Copy, Debug)]
pub struct Sums<T> {
    /// Of the steps since the last read.
    pub good_steps: T,
    pub theta_theta: T,
    pub vv: T,
    pub epsilon: T,
    pub gg: T,
    pub gv: T,
    pub change_change: T,
    pub change_v: T,
    /// p
    pub power: T,
    pub vm: T,
    pub mm: T,
    /// The squared norm of εa.
    pub turn_turn: T,
}

impl<T> Sums<T> {
    pub fn into_list(self) -> Vec<T> {
        let Self { good_steps, theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vm, mm, turn_turn } =
            self;
        vec![good_steps, theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vm, mm, turn_turn]
    }
}

impl Sums<f64> {
    /// Those of the tensor `index`, from the values of the list of a stack of `count`.
    pub fn from_list(values: &[f64], index: usize, count: usize) -> Self {
        let [good_steps, theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vm, mm, turn_turn] =
            std::array::from_fn(|place| values[place * count + index]);
        Self { good_steps, theta_theta, vv, epsilon, gg, gv, change_change, change_v, power, vm, mm, turn_turn }
    }
}

/// How far to probe, as a norm. The kernel raises it to `probe_size` times the norm of θ, against rounding.
#[derive(Clone, Copy, Debug)]
pub struct ProbeLength {
    pub wanted: f64,
    /// For when both that and θ are 0.
    pub at_zero: f64,
    /// The factor on the result. It is 0 for a tensor that stands still.
    pub share: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Move {
    /// σα
    pub length: f64,
    /// The share of θ that is taken away.
    pub decay: f64,
    /// After a probe: the multiple of v that is taken out of m.
    pub restart: f64,
    /// After a probe: the multiple of εa that is added to v.
    pub turn: f64,
}

/// The figures of the last step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub alpha: f64,
    pub n_star: f64,
    pub rho: f64,
}

/// What a good second evaluation comes to, under either rule.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// `None` if nothing was measured.
    pub figures: Option<Figures>,
    pub is_capped: bool,
    /// The mean square of the first gradient.
    pub gradient_power: f64,
    /// The mean square of Δ.
    pub change_power: f64,
}
