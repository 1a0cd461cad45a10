//! The plain numbers that pass between the kernel and the control, one set for each tensor.

/// What is read from the device after a second evaluation. Δ is the first gradient g less the second, and `m` is the
/// stored momentum. A sum that a step has no use for is 0.
#[derive(Clone, Copy, Debug, Default)]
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
    /// The squared norm of what the user has done to θ since the last step.
    pub edit_edit: T,
    pub tally: Tally<T>,
}

/// What the device adds up over the steps from one read to the next, so that every batch counts as evidence.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally<T> {
    /// Of the mean squares of v.
    pub vv: T,
    pub vm: T,
    /// The largest ratio of the mean square of one Pg to both p before it and the mean square of the next.
    pub spike: T,
}

impl<T> Tally<T> {
    pub fn map<U>(self, mut f: impl FnMut(T) -> U) -> Tally<U> {
        Tally { vv: f(self.vv), vm: f(self.vm), spike: f(self.spike) }
    }
}

impl<T> Sums<T> {
    pub fn into_list(self) -> Vec<T> {
        let mut list = Vec::new();
        self.map(|sum| list.push(sum));
        list
    }

    /// It visits the sums in the order of the list.
    fn map<U>(self, mut f: impl FnMut(T) -> U) -> Sums<U> {
        Sums {
            good_steps: f(self.good_steps),
            theta_theta: f(self.theta_theta),
            vv: f(self.vv),
            epsilon: f(self.epsilon),
            gg: f(self.gg),
            gv: f(self.gv),
            change_change: f(self.change_change),
            change_v: f(self.change_v),
            power: f(self.power),
            vm: f(self.vm),
            mm: f(self.mm),
            turn_turn: f(self.turn_turn),
            edit_edit: f(self.edit_edit),
            tally: self.tally.map(f),
        }
    }
}

impl Sums<f64> {
    /// Those of the tensor `index`, from the values of the list of a stack of `count`.
    pub fn from_list(values: &[f64], index: usize, count: usize) -> Self {
        let mut own = values.iter().skip(index).step_by(count);
        Sums::default().map(|()| *own.next().expect("the list has every sum"))
    }
}

/// How far to probe, as a norm. The kernel raises it to `probe_size` times the norm of θ, against rounding.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProbeLength {
    pub wanted: f64,
    pub longest: f64,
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

/// What sets a tensor's step size α, which takes the place of Adam's `lr`.
///
/// All but `Measured` and `Rate` are limits, which hold α below what was measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AlphaSource {
    /// The probes: second gradients of a batch, which measure the loss's curvature.
    Measured,
    /// α is `lr`, because nothing speaks for more: the run has just begun, `lr` is warming up, or the model is trained.
    /// Or the probes do not speak for the data, which has rare large gradients or moves with the weights.
    /// If it stays so, choose `lr` as for Adam.
    #[default]
    SafeStep,
    /// The loop does not repeat its batches, so nothing is measured and α is `lr`. A warning says what to change.
    Rate,
    /// Fresh batches have shown that steps this long help, but not yet that longer ones do.
    Radius,
    /// A longer step would change the tensor by too large a share of itself. Raise `lr` if weights must grow by orders
    /// of magnitude.
    Size,
    /// The gradient is down to rounding error, so the tensor is coming to rest. More steps will not help.
    Rest,
    /// The tensor's rate is lower than that of others, and holds its step back.
    Group,
    /// The setting `max_alpha`.
    MaxAlpha,
}

/// The figures of the last step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub alpha: f64,
    /// σα, or 0 if the tensor stood still.
    pub step: f64,
    pub source: AlphaSource,
    pub n_star: f64,
    pub rho: f64,
}

/// What a good second evaluation comes to, under either rule.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// `None` if nothing was measured.
    pub figures: Option<Figures>,
    /// The mean square of the first gradient.
    pub gradient_power: f64,
    /// The mean square of Δ.
    pub change_power: f64,
}
