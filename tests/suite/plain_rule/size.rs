//! "The step size" of docs/method.md, for one tensor.

use super::constants::Constants;

pub const BETA: f64 = 0.9;
const RHO: f64 = 0.5;

/// Sums over the steps since the last second evaluation, and their largest spike.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub vv: f64,
    pub vu: f64,
    pub spike: f64,
}

pub struct Probe {
    pub slope: f64,
    /// It is positive where the loss is convex.
    pub curvature: f64,
    pub gg: f64,
    pub power: f64,
    pub u_norm: f64,
    pub steps: f64,
    pub tally: Tally,
}

/// Over the elements of all tensors that have been measured.
#[derive(Clone, Copy)]
pub struct Means {
    rate: f64,
    largest_rms: f64,
}

impl Means {
    pub fn of<'a>(tensors: impl Iterator<Item = &'a Size>) -> Option<Self> {
        let measured = Vec::from_iter(tensors.filter(|x| x.found.s > 0.0));
        let len = measured.iter().map(|x| x.len).sum::<f64>();
        (len > 0.0).then(|| Self {
            rate: measured.iter().map(|x| x.rate.powf(x.len / len)).product(),
            largest_rms: measured.iter().map(|x| x.rms).fold(0.0, f64::max),
        })
    }
}

#[derive(Default)]
struct Found {
    s: f64,
    b: f64,
    signed_b: f64,
    c: f64,
    power: f64,
    alpha: Option<f64>,
    level: f64,
    peak: f64,
}

#[derive(Default)]
pub struct Size {
    len: f64,
    /// The shorter side of a whitened matrix.
    side: Option<f64>,
    resolution: f64,
    steps: f64,
    rate: f64,
    is_rising: bool,
    sigma: f64,
    smooth_sigma: f64,
    gamma: f64,
    rms: f64,
    first_rms: Option<f64>,
    overshoots: f64,
    /// H
    memory: f64,
    /// g·g lately, and at most.
    decline: [f64; 2],
    found: Found,
    pub sees_minimum: bool,
}

impl Size {
    pub fn new(len: f64, side: Option<f64>, resolution: f64) -> Self {
        Self { len, side, resolution, ..Self::default() }
    }

    /// Takes in the rates of a step, which follows `steps` others.
    pub fn begin(&mut self, k: &Constants, lr: f64, largest_lr: f64, steps: f64) {
        (self.is_rising, self.rate, self.steps) = (lr > self.rate, self.rate.max(lr), steps);
        let (sigma, ratio) = (lr / self.rate, lr / self.rate / self.sigma);
        self.smooth_sigma = sigma.max(self.smooth_sigma * if ratio > k.cut { ratio.min(1.0) } else { 1.0 });
        (self.sigma, self.gamma) = (sigma, self.rate / largest_lr);
        if self.is_rising {
            (self.found.level, self.found.peak) = (self.rate, self.rate);
        }
    }

    pub fn stop_whitening(&mut self) {
        (self.side, self.found, self.sees_minimum) = (None, Found::default(), false);
    }

    /// What p keeps.
    pub fn keep(&self, k: &Constants) -> f64 {
        match self.excess(k) > 1.0 {
            true => 1.0 - 1.0 / self.memory,
            false => k.memory * if self.sees_minimum { 1.0 - self.found.c.powi(2) } else { 1.0 },
        }
    }

    pub fn probe_length(&self, k: &Constants, means: Option<Means>, probe_size: f64, rms: f64) -> f64 {
        let (rate, largest_rms) = means.map_or((self.rate, 0.0), |means| (means.rate, means.largest_rms));
        (k.probe_share * rate).max(probe_size * rms.max(largest_rms)).min(self.alpha(k).0.max(self.rate))
    }

    /// σα
    pub fn step(&self, k: &Constants) -> f64 {
        self.sigma * self.alpha(k).0
    }

    /// The factor on AdamW's decay.
    pub fn pace(&self, k: &Constants) -> f64 {
        let growth = self.side.and(self.first_rms).map_or(1.0, |first| (self.rms / first.max(1e-150)).powi(2));
        (self.alpha(k).0 / self.rate).max(growth.min(k.largest_growth)).max(1.0)
    }

    /// Takes in what any second evaluation shows.
    pub fn read(&mut self, k: &Constants, rms: f64, spike: f64, steps: f64) {
        (self.rms, self.first_rms) = (rms, self.first_rms.or(Some(rms)));
        let faded = self.memory - k.spike_fading * steps;
        self.memory = faded.max(spike.powf(k.spike_power)).min(1.0 / (1.0 - k.beta_2));
    }

    pub fn measure(&mut self, k: &Constants, probe: Probe) {
        let Probe { slope, curvature, gg, power, u_norm, steps, tally } = probe;
        let (alpha, is_waiting) = self.alpha(k);
        let (x, norms) = (&mut self.found, (steps * tally.vv).sqrt() * u_norm);
        let cosine = if norms > 0.0 { (tally.vu / norms).clamp(-1.0, 1.0) } else { 0.0 };
        x.c = k.probe_memory * x.c + (1.0 - k.probe_memory) * cosine;
        let power_ratio = power / std::mem::replace(&mut x.power, power);
        let m = k.probe_memory.min(power_ratio).min(1.0 - x.c.max(0.0).powi(2));
        if x.s > 0.0 {
            self.overshoots = self.steps.min(self.overshoots * (m + slope / x.s));
        }
        (x.s, x.b, x.signed_b) = (m * x.s + slope, m * x.b + curvature.abs(), m * x.signed_b + curvature);
        self.overshoots += if x.c < 0.0 && !is_waiting { steps } else { 0.0 };

        let agreement = x.c.max(0.0);
        let stable = 2.0 / (1.0 - 2.0 * BETA.powf(k.look_ahead + 1.0) / (1.0 + BETA));
        let rho = (1.0 - agreement.powi(2)) * k.gain * self.cooling(k) + agreement.powi(2) * k.overreach * stable;
        self.found.alpha = Some(2.0 * RHO * rho * self.found.s / self.found.b);

        let kept = if self.excess(k) > 1.0 { self.keep(k).powf(steps) } else { 0.0 };
        let lately = gg.min(1.0).max(self.decline[0] * kept);
        self.decline = [lately, self.decline[1].max(lately)];

        let (is_straight, x) = (slope > k.horizon * self.size(k) * curvature.abs(), &mut self.found);
        if !self.is_rising {
            let e = cosine - 1.0 / (self.len + 1.0) - if is_straight { k.clear_agreement } else { 0.0 };
            let factor = (k.climb * steps * e).exp().min(k.growth_per_step.powf(steps)).min(k.growth_per_probe);
            let level = x.level.max(self.rate);
            x.level = (level * factor).min(level.max(k.growth_per_probe * self.sigma * alpha)).max(self.rate);
            x.peak = x.peak.max(x.level);
        }
        self.sees_minimum = x.signed_b > 0.0 && !is_straight;
    }

    /// K
    fn cooling(&self, k: &Constants) -> f64 {
        ((1.0 + self.overshoots / k.cooling_steps).powf(-0.5) / self.smooth_sigma).min(k.schedule_slack)
    }

    fn excess(&self, k: &Constants) -> f64 {
        (self.memory * (1.0 - k.memory)).max(1.0)
    }

    fn size(&self, k: &Constants) -> f64 {
        let first_rms = self.first_rms.unwrap_or(0.0);
        let ramp = if first_rms > 0.0 { (self.steps / k.vector_ramp).min(1.0) } else { 1.0 };
        let of_matrix = self.side.filter(|_| first_rms > 0.0).map(|side| k.size_share.max(1.0 / side.sqrt()));
        let share = of_matrix.unwrap_or(k.size_share * ramp);
        let least = self.rate.max(k.safe_share * first_rms);
        (share * self.rms).clamp(least, k.longest_step * least)
    }

    /// α, and whether it waits for evidence or rests.
    fn alpha(&self, k: &Constants) -> (f64, bool) {
        let (x, size) = (&self.found, self.size(k));
        let free = x.alpha.unwrap_or(f64::INFINITY).min(size);
        let excess = self.excess(k).powf(if self.side.is_some() { 0.5 } else { 1.0 });
        let radius = (if self.sees_minimum { x.peak } else { x.level }.min(size) / excess).max(self.rate);
        let small = (k.rounding_steps * self.resolution).powi(2) * self.decline[1];
        let held = radius * if self.decline[0] < small { self.decline[0] / small } else { 1.0 };
        let alpha = free.min(held).min(self.rate.max(self.gamma * free));
        (alpha, alpha == held && held < free || alpha == size && size == self.rate)
    }
}
