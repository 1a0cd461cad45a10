//! "The step" and "The step size" of docs/method.md, as `step_with` takes them.

use super::constants::Constants;
use super::field::Field;
use super::{Case, Matrix};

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
    doubt: f64,
    gg: f64,
    mean_gg: f64,
    rise: f64,
    /// The model's largest g·g, and its least since then.
    peak: f64,
    least: f64,
    /// g·g lately, and at most.
    decline: [f64; 2],
}

/// The model's geometric mean of α, its mean of c, and its g·g.
fn pool(tensors: &[Tensor]) -> Option<[f64; 3]> {
    let sum = |f: fn(&Tensor) -> f64| tensors.iter().filter(|x| x.s > 0.0).map(f).sum::<f64>();
    let len = sum(|x| x.u.len() as f64);
    let (ln_alpha, c) = (sum(|x| x.u.len() as f64 * x.alpha.ln()), sum(|x| x.u.len() as f64 * x.c));
    (len > 0.0).then(|| [(ln_alpha / len).exp(), c / len, sum(|x| x.gg)])
}

/// The weights after each step.
pub fn iterates(k: Constants, case: &Case) -> impl Iterator<Item = Vec<Matrix>> {
    let (mut theta, lr) = (case.start(), case.lr);
    let mut fields = Vec::from_iter(case.tensors.iter().zip(&theta).map(|((dims, _), x)| Field::new(&k, dims, x)));
    let start =
        |(x, field): (&Matrix, &Field)| Tensor { u: x * 0.0, is_whitened: field.is_whitened(), ..Tensor::default() };
    let mut tensors = Vec::from_iter(theta.iter().zip(&fields).map(start));
    let (mut probes, mut last_probe, mut audit) = (0.0, 0, 1);
    (1..=case.steps).map(move |t| {
        let (g, share, pool) = ((case.gradient)(t, &theta), case.share(t), pool(&tensors));
        let mut v = Vec::new();
        for ((x, field), g) in tensors.iter_mut().zip(&mut fields).zip(&g) {
            let pg = field.advance(&k, t, g);
            let keep = k.memory * if x.sees_minimum { 1.0 - x.c * x.c } else { 1.0 };
            x.power = [keep * x.power[0] + rms(&pg).powi(2), keep * x.power[1] + 1.0, x.power[2]];
            let largest = if field.is_whitened() { k.largest_element } else { f64::INFINITY };
            v.push(pg.map(|pg| (-pg / (x.power[0] / x.power[1]).sqrt()).clamp(-largest, largest)));
        }

        if (t - last_probe) as f64 >= (probes + 2.0 - k.first_probes).floor().min(case.probe_interval as f64) {
            let steps = (t - std::mem::replace(&mut last_probe, t)) as f64;
            probes += 1.0;
            let largest = tensors.iter().filter(|x| x.s > 0.0).map(|x| x.size).fold(0.0, f64::max);
            let common = (k.probe_share * lr).max(1e-6 * largest);
            let lengths = Vec::from_iter(tensors.iter().zip(&theta).map(|(x, theta)| {
                let length = common.min(k.safe_share * (x.size + x.alpha)).max(1e-6 * rms(theta));
                if length > 0.0 { length } else { 1e-6 * lr }
            }));
            let ahead = Vec::from_iter((0..v.len()).map(|i| &theta[i] + &v[i] * (lengths[i] / rms(&v[i]))));
            let g_ahead = (case.gradient)(t, &ahead);
            for (i, x) in tensors.iter_mut().enumerate() {
                x.size = rms(&theta[i]);
                if t == 1 {
                    (x.first_size, x.alpha) = (x.size, if x.size > 0.0 { k.safe_share * x.size } else { lr });
                }
                let bend = (&g_ahead[i] - &g[i]).dot(&v[i]) * rms(&v[i]) / lengths[i];
                if t <= audit {
                    x.measure(&k, pool, [&g[i], &v[i]], [bend, lengths[i], steps], [lr, share]);
                }
            }
            if t > audit {
                audit = [4, 16, 64].into_iter().find(|&next| next >= t).unwrap_or(t.next_multiple_of(256));
            }
        }

        for (i, x) in tensors.iter_mut().enumerate() {
            let pull = pool.map_or(1.0, |[mean, ..]| (x.alpha / mean).sqrt().clamp(1.0, k.growth.powi(2)));
            let alpha = x.alpha / pull;
            let growth = if x.is_whitened { (x.size / x.first_size).powi(2) } else { 1.0 };
            let pace = (alpha / lr).max(x.cooling(&k, share).max(1.0) * growth.min(k.largest_growth)).max(1.0);
            x.u = &x.u * BETA + &v[i] * (1.0 - BETA);
            theta[i] *= 1.0 - pace * share * lr * f64::from(case.weight_decay);
            theta[i] += (&x.u * BETA.powf(k.look_ahead) + &v[i] * (1.0 - BETA.powf(k.look_ahead))) * (share * alpha);
        }
        theta.clone()
    })
}

impl Tensor {
    fn cooling(&self, k: &Constants, share: f64) -> f64 {
        ((1.0 + self.overshoots / k.cooling_steps).powf(-0.5) / share).min(k.schedule_slack)
    }

    /// Takes in a probe. Its `bend` has a sign, which is positive where the loss is convex.
    fn measure(
        &mut self,
        k: &Constants,
        pool: Option<[f64; 3]>,
        [g, v]: [&Matrix; 2],
        [bend, length, steps]: [f64; 3],
        [lr, share]: [f64; 2],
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
        (self.s, self.b, self.power[2]) = (keep * self.s + slope, keep * self.b + bend.abs(), power);
        self.overshoots += if self.c < 0.0 { steps } else { 0.0 };

        let agreement = pool.map_or(self.c, |[_, c, _]| c.min(self.c)).max(0.0);
        let noisy = k.gain * self.cooling(k, share);
        let stable = 2.0 / (1.0 - 2.0 * BETA.powf(k.look_ahead + 1.0) / (1.0 + BETA));
        let rho = RHO * (noisy + agreement.powi(2) * (k.overreach * stable - noisy));

        let mean_gg = if self.mean_gg > 0.0 { k.probe_memory * (self.mean_gg - gg) + gg } else { gg };
        if let Some([.., model_gg]) = pool {
            self.doubt = (self.doubt - (self.least / model_gg).ln().max(0.0)).max(0.0);
            self.least = if model_gg > self.peak { model_gg } else { self.least.min(model_gg) };
            self.peak = self.peak.max(model_gg);
            let explained = 2.0 * steps * self.alpha * (-bend / slope).max(0.0);
            let [x, mean_x] = [gg / self.gg, mean_gg / self.mean_gg].map(|ratio| ratio.ln() - explained);
            let agrees = agreement > k.agreement && cosine > k.own_agreement;
            let counts = agrees && self.gg > 0.0 && self.alpha * bend < 2.0 * slope;
            self.rise = (self.rise + if counts { mean_x } else { mean_x.min(0.0) }).max(0.0);
            let has_risen = counts && self.rise > k.growth.ln();
            let added = if has_risen { (k.doubt_gain * x).clamp(0.0, shrink.ln()) } else { 0.0 };
            self.doubt = k.doubt_memory * self.doubt + added;
        }
        (self.gg, self.mean_gg) = (gg, mean_gg);

        let safe = lr.max(k.safe_share * self.first_size);
        let longest = lr.max(safe / shrink).max(k.longest_step * safe * (-self.doubt).exp());
        let radius = self.radius.max(safe.min(longest));
        self.sees_minimum = slope < k.horizon * radius * bend;
        let alone = k.agreement + (k.lone_agreement - k.agreement) / (g.len() as f64).sqrt();
        let has_evidence = self.sees_minimum || agreement > k.agreement || self.c > alone;
        let factor = if has_evidence { k.growth } else { shrink.recip() };
        self.radius = (factor * radius.min(k.growth * self.alpha)).max(safe).min(longest);

        let lately = gg.min(1.0).max(self.decline[0] * power_ratio.min(1.0 / shrink));
        self.decline = [lately, self.decline[1].max(lately)];
        let rest = (lately / self.decline[1] / (k.rounding_steps * f64::EPSILON).powi(2)).min(1.0);
        self.alpha = (2.0 * rho * self.s / self.b).min(rest * self.radius).min(length.max(k.growth * self.alpha));
        if self.is_whitened && self.first_size > 0.0 {
            self.alpha = self.alpha.min(safe.max(self.size / (g.nrows().min(g.ncols()) as f64).sqrt()));
        }
        if self.sees_minimum && cosine < 0.0 {
            self.u -= v * (v.dot(&self.u) / v.norm_squared());
        }
    }
}
