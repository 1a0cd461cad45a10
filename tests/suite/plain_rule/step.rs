//! "The step" and "The step size" of docs/method.md, as `step_with` takes them.

use burn::tensor::DType;

use super::constants::Constants;
use super::field::Field;
use super::{Case, Event, Matrix};

const BETA: f64 = 0.9;
const RHO: f64 = 0.5;

fn rms(x: &Matrix) -> f64 {
    x.norm() / (x.len() as f64).sqrt()
}

#[derive(Default)]
struct Tensor {
    u: Matrix,
    /// The decaying sums of the mean square of Pg and of 1, and their ratio at the last probe.
    power: [f64; 3],
    alpha: f64,
    size: f64,
    first_size: f64,
    is_whitened: bool,
    s: f64,
    b: f64,
    c: f64,
    overshoots: f64,
    radius: f64,
    sees_minimum: bool,
    backoff: f64,
    gg: f64,
    mean_gg: f64,
    rise: f64,
    /// The model's largest g·g, and its least since then.
    peak: f64,
    least: f64,
    /// g·g lately, and at most.
    decline: [f64; 2],
    has_joined: bool,
    steps: u64,
    last_probe: u64,
    probes: f64,
    /// The step after which the loop is checked next.
    check: u64,
}

/// The model's geometric mean of α, its mean of c, and its g·g.
fn means(tensors: &[Tensor]) -> Option<[f64; 3]> {
    let sum = |f: fn(&Tensor) -> f64| tensors.iter().filter(|x| x.s > 0.0).map(f).sum::<f64>();
    let len = sum(|x| x.u.len() as f64);
    let (ln_alpha, c) = (sum(|x| x.u.len() as f64 * x.alpha.ln()), sum(|x| x.u.len() as f64 * x.c));
    (len > 0.0).then(|| [(ln_alpha / len).exp(), c / len, sum(|x| x.gg)])
}

/// The weights after each step.
pub fn iterates(k: Constants, case: &Case, dtype: DType) -> impl Iterator<Item = Vec<Matrix>> {
    let (mut theta, lr) = (case.start(), case.lr);
    let [probe_size, resolution] = if dtype == DType::F32 { [5e-5, f32::EPSILON.into()] } else { [1e-6, f64::EPSILON] };
    let field = |((dims, _), x): (&(&[usize], f64), &Matrix)| Field::new(&k, dims, x, dtype);
    let mut fields = Vec::from_iter(case.tensors.iter().zip(&theta).map(field));
    let start = |(x, field): (&Matrix, &Field)| Tensor {
        u: x * 0.0,
        is_whitened: field.is_whitened(),
        check: 1,
        ..Tensor::default()
    };
    let mut tensors = Vec::from_iter(theta.iter().zip(&fields).map(start));
    (1..=case.steps).map(move |t| {
        let (schedule, means) = (case.schedule(t), means(&tensors));
        let is_bad = |i: usize| (case.event)(t, i) == Event::Bad;
        let mut present = Vec::from_iter((0..theta.len()).filter(|&i| (case.event)(t, i) != Event::Missing));
        let mut g = (case.gradient)(t, &theta);
        (0..g.len()).filter(|&i| is_bad(i)).for_each(|i| g[i].fill(0.0));

        // All tensors probe if one wants to. A newcomer waits a step unless the first gradient could be repeated.
        let is_due = |x: &Tensor| {
            let gap = (x.probes + 2.0 - k.first_probes).floor().min(case.probe_interval as f64);
            (x.steps + 1 - x.last_probe) as f64 >= gap
        };
        let may_probe = t == 1 || tensors.iter().any(|x| x.has_joined && is_due(x));
        let probes = may_probe && present.iter().any(|&i| is_due(&tensors[i]));
        let checks = present.iter().all(|&i| tensors[i].has_joined)
            && present.iter().map(|&i| &tensors[i]).any(|x| is_due(x) && x.alpha > 0.0 && x.steps >= x.check);
        present.iter().for_each(|&i| tensors[i].has_joined = true);
        present.retain(|&i| probes || tensors[i].alpha > 0.0);

        // A bad gradient counts as 0, or in a step that probes leaves nothing but its counts.
        let since_probe = Vec::from_iter(tensors.iter().map(|x| (x.steps + 1 - x.last_probe) as f64));
        for x in tensors.iter_mut().enumerate().filter_map(|(i, x)| present.contains(&i).then_some(x)) {
            x.steps += 1;
            if probes {
                (x.probes, x.last_probe) = (x.probes + 1.0, x.steps);
            }
        }
        present.retain(|&i| !(probes && is_bad(i)));

        let mut v = Vec::from_iter(theta.iter().map(|x| x * 0.0));
        for &i in &present {
            let (x, pg) = (&mut tensors[i], fields[i].advance(&k, &g[i]));
            let keep = k.memory * if x.sees_minimum { 1.0 - x.c * x.c } else { 1.0 };
            x.power = [keep * x.power[0] + rms(&pg).powi(2), keep * x.power[1] + 1.0, x.power[2]];
            let largest = if x.is_whitened { k.largest_element } else { f64::INFINITY };
            v[i] = pg.map(|pg| (-pg / (x.power[0] / x.power[1]).sqrt()).clamp(-largest, largest));
            if x.steps.is_multiple_of(64) {
                fields[i].age(&k);
            }
        }

        if probes {
            let largest = tensors.iter().filter(|x| x.s > 0.0).map(|x| x.size).fold(0.0, f64::max);
            let common = (k.probe_share * lr).max(probe_size * largest);
            let lengths = Vec::from_iter(tensors.iter().zip(&theta).map(|(x, theta)| {
                let length = common.min(k.safe_share * (x.size + x.alpha)).max(probe_size * rms(theta));
                if length > 0.0 { length } else { probe_size * lr }
            }));
            let mut ahead = theta.clone();
            present.iter().for_each(|&i| ahead[i] += &v[i] * (lengths[i] / rms(&v[i])));
            let g_ahead = (case.gradient)(t, &ahead);
            for &i in &present {
                let x = &mut tensors[i];
                x.size = rms(&theta[i]);
                if x.alpha == 0.0 {
                    (x.first_size, x.alpha) = (x.size, if x.size > 0.0 { k.safe_share * x.size } else { lr });
                }
                if checks {
                    let next = [4, 16, 64].into_iter().find(|&next| next >= x.steps);
                    x.check = next.unwrap_or(x.steps.next_multiple_of(256));
                } else {
                    let curvature = (&g_ahead[i] - &g[i]).dot(&v[i]) * rms(&v[i]) / lengths[i];
                    let probe = [curvature, lengths[i], since_probe[i]];
                    x.measure(&k, means, [&g[i], &v[i]], probe, [lr, schedule, resolution]);
                }
            }
        }

        for &i in &present {
            let (x, share) = (&mut tensors[i], schedule * (case.rate)(i));
            let pull = means.map_or(1.0, |[mean, ..]| (x.alpha / mean).sqrt().clamp(1.0, k.growth.powi(2)));
            let alpha = x.alpha / pull;
            let growth = if x.is_whitened { (x.size / x.first_size).powi(2) } else { 1.0 };
            let pace = (alpha / lr).max(x.cooling(&k, schedule).max(1.0) * growth.min(k.largest_growth)).max(1.0);
            x.u = &x.u * BETA + &v[i] * (1.0 - BETA);
            if !is_bad(i) {
                let kept = BETA.powf(k.look_ahead);
                theta[i] *= 1.0 - pace * share * lr * f64::from(case.weight_decay);
                theta[i] += (&x.u * kept + &v[i] * (1.0 - kept)) * (share * alpha);
            }
        }
        theta.clone()
    })
}

impl Tensor {
    fn cooling(&self, k: &Constants, schedule: f64) -> f64 {
        ((1.0 + self.overshoots / k.cooling_steps).powf(-0.5) / schedule).min(k.schedule_slack)
    }

    /// Takes in a probe. Its `curvature` has a sign, which is positive where the loss is convex.
    fn measure(
        &mut self,
        k: &Constants,
        means: Option<[f64; 3]>,
        [g, v]: [&Matrix; 2],
        [curvature, length, steps]: [f64; 3],
        [lr, schedule, resolution]: [f64; 3],
    ) {
        let (slope, gg, shrink) = (-g.dot(v), g.norm_squared(), k.growth.powi(2));
        if slope <= 0.0 {
            return;
        }
        let cosine = if self.u.norm() > 0.0 { v.dot(&self.u) / (v.norm() * self.u.norm()) } else { 0.0 };
        self.c = k.probe_memory * self.c + (1.0 - k.probe_memory) * cosine;
        let power = self.power[0] / self.power[1];
        let power_ratio = power / self.power[2];
        let keep = k.probe_memory.min(power_ratio).min(1.0 - self.c.max(0.0).powi(2));
        (self.s, self.b, self.power[2]) = (keep * self.s + slope, keep * self.b + curvature.abs(), power);
        self.overshoots += if self.c < 0.0 { steps } else { 0.0 };

        let agreement = means.map_or(self.c, |[_, c, _]| c.min(self.c)).max(0.0);
        let noisy = k.gain * self.cooling(k, schedule);
        let stable = 2.0 / (1.0 - 2.0 * BETA.powf(k.look_ahead + 1.0) / (1.0 + BETA));
        let rho = RHO * (noisy + agreement.powi(2) * (k.overreach * stable - noisy));

        let mean_gg = if self.mean_gg > 0.0 { k.probe_memory * (self.mean_gg - gg) + gg } else { gg };
        if let Some([.., model_gg]) = means {
            self.backoff = (self.backoff - (self.least / model_gg).ln().max(0.0)).max(0.0);
            self.least = if model_gg > self.peak { model_gg } else { self.least.min(model_gg) };
            self.peak = self.peak.max(model_gg);
            let explained = 2.0 * steps * self.alpha * (-curvature / slope).max(0.0);
            let [x, mean_x] = [gg / self.gg, mean_gg / self.mean_gg].map(|ratio| ratio.ln() - explained);
            let agrees = agreement > k.agreement && cosine > k.own_agreement;
            let counts = agrees && self.gg > 0.0 && self.alpha * curvature < 2.0 * slope;
            self.rise = (self.rise + if counts { mean_x } else { mean_x.min(0.0) }).max(0.0);
            let has_risen = counts && self.rise > k.growth.ln();
            let added = if has_risen { (k.backoff_gain * x).clamp(0.0, shrink.ln()) } else { 0.0 };
            self.backoff = k.backoff_memory * self.backoff + added;
        }
        (self.gg, self.mean_gg) = (gg, mean_gg);

        let safe = lr.max(k.safe_share * self.first_size);
        let longest = lr.max(safe / shrink).max(k.longest_step * safe * (-self.backoff).exp());
        let radius = self.radius.max(safe.min(longest));
        self.sees_minimum = slope < k.horizon * radius * curvature;
        let alone = k.agreement + (k.lone_agreement - k.agreement) / (g.len() as f64).sqrt();
        let has_evidence = self.sees_minimum || agreement > k.agreement || self.c > alone;
        let factor = if has_evidence { k.growth } else { shrink.recip() };
        self.radius = (factor * radius.min(k.growth * self.alpha)).max(safe).min(longest);

        let lately = gg.min(1.0).max(self.decline[0] * power_ratio.min(1.0 / shrink));
        self.decline = [lately, self.decline[1].max(lately)];
        let rest = (lately / self.decline[1] / (k.rounding_steps * resolution).powi(2)).min(1.0);
        self.alpha = (2.0 * rho * self.s / self.b).min(rest * self.radius).min(length.max(k.growth * self.alpha));
        if self.is_whitened && self.first_size > 0.0 {
            self.alpha = self.alpha.min(safe.max(self.size / (g.nrows().min(g.ncols()) as f64).sqrt()));
        }
        if self.sees_minimum && cosine < 0.0 {
            self.u -= v * (v.dot(&self.u) / v.norm_squared());
        }
    }
}
