//! "The step" and "When it probes" of docs/method.md, as `step_with` takes them.

use burn::tensor::DType;

use super::constants::Constants;
use super::field::Field;
use super::size::{BETA, Means, Probe, Size, Tally};
use super::{Case, Event, Matrix};

fn rms(x: &Matrix) -> f64 {
    x.norm() / (x.len() as f64).sqrt()
}

/// What an edited matrix starts anew.
struct Direction {
    field: Field,
    u: Matrix,
    /// The decaying sums of the mean square of Pg and of 1.
    power: [f64; 2],
    /// The last mean square of Pg, and p before it.
    last: Option<[f64; 2]>,
}

impl Direction {
    fn new(field: Field, like: &Matrix) -> Self {
        Self { field, u: like * 0.0, power: [0.0; 2], last: None }
    }

    fn p(&self) -> f64 {
        self.power[0] / self.power[1]
    }

    /// Takes in a gradient, and gives v. p keeps the share `keep`.
    fn advance(&mut self, k: &Constants, g: &Matrix, keep: f64, tally: &mut Tally) -> Matrix {
        let pg = self.field.advance(k, g);
        let square = rms(&pg).powi(2);
        let before = if self.last.is_some() { self.p() } else { square };
        let spike = self.last.replace([square, before]).map_or(0.0, |[last, before]| last / before.max(square));
        self.power = [keep * self.power[0] + square, keep * self.power[1] + 1.0];
        let v = -pg / self.p().sqrt();
        *tally =
            Tally { vv: tally.vv + v.norm_squared(), vu: tally.vu + v.dot(&self.u), spike: tally.spike.max(spike) };
        v
    }
}

#[derive(Default)]
struct Counts {
    has_joined: bool,
    steps: u64,
    last_probe: u64,
    probes: f64,
    /// The step after which the loop is checked next.
    check: u64,
    /// The second evaluations in a row that found an edit.
    edits: u64,
}

impl Counts {
    fn is_due(&self, k: &Constants, interval: f64) -> bool {
        let golden = (5f64.sqrt() - 1.0) / 2.0;
        let longest = interval - f64::from((self.probes * golden).fract() < golden);
        (self.steps + 1 - self.last_probe) as f64 >= (self.probes + 2.0 - k.first_probes).floor().min(longest)
    }
}

struct Tensor {
    direction: Direction,
    size: Size,
    tally: Tally,
    counts: Counts,
}

/// The weights after each step.
pub fn iterates(k: Constants, case: &Case, dtype: DType) -> impl Iterator<Item = Vec<Matrix>> {
    let mut theta = case.start();
    let [probe_size, resolution] = if dtype == DType::F32 { [5e-5, f32::EPSILON.into()] } else { [1e-6, f64::EPSILON] };
    let mut tensors = Vec::from_iter(case.tensors.iter().zip(&theta).map(|((dims, _), x)| {
        let field = Field::new(&k, dims, x, dtype);
        let (size, direction) = (Size::new(x.len() as f64, field.shorter_side(), resolution), Direction::new(field, x));
        Tensor { direction, size, tally: Tally::default(), counts: Counts::default() }
    }));
    let mut largest_lr = 0f64;
    (1..=case.steps).map(move |t| {
        let (means, is) = (Means::of(tensors.iter().map(|x| &x.size)), |i, event| (case.event)(t, i) == event);
        case.edit(t, &mut theta);
        let mut present = Vec::from_iter((0..theta.len()).filter(|&i| !is(i, Event::Missing)));
        let mut g = (case.gradient)(t, &theta);
        (0..g.len()).filter(|&i| is(i, Event::Bad)).for_each(|i| g[i].fill(0.0));
        largest_lr = (0..theta.len()).map(|i| case.lr(t, i)).fold(largest_lr, f64::max);
        for &i in &present {
            let x = &mut tensors[i];
            x.size.begin(&k, case.lr(t, i), largest_lr, x.counts.steps as f64);
        }

        // All tensors probe if one wants to. A newcomer waits a step unless the first gradient could be repeated.
        let is_due = |x: &Counts| x.is_due(&k, case.probe_interval as f64);
        let may_probe = t == 1 || tensors.iter().any(|x| x.counts.has_joined && is_due(&x.counts));
        let counts = || present.iter().map(|&i| &tensors[i].counts);
        let probes = may_probe && counts().any(is_due);
        let checks = counts().all(|x| x.has_joined) && counts().any(|x| is_due(x) && x.steps >= x.check.max(1));
        present.iter().for_each(|&i| tensors[i].counts.has_joined = true);
        present.retain(|&i| probes || tensors[i].counts.probes > 0.0);

        // A bad gradient counts as 0, or in a step that probes leaves nothing but its counts.
        let since_probe = Vec::from_iter(tensors.iter().map(|x| (x.counts.steps + 1 - x.counts.last_probe) as f64));
        for &i in &present {
            let x = &mut tensors[i];
            x.counts.steps += 1;
            if probes {
                (x.counts.probes, x.counts.last_probe) = (x.counts.probes + 1.0, x.counts.steps);
            }
            if probes && is(i, Event::Bad) {
                x.tally = Tally::default();
            }
        }
        present.retain(|&i| !(probes && is(i, Event::Bad)));

        let mut v = Vec::from_iter(theta.iter().map(|x| x * 0.0));
        for &i in &present {
            let x = &mut tensors[i];
            v[i] = x.direction.advance(&k, &g[i], x.size.keep(&k), &mut x.tally);
            if x.counts.steps.is_multiple_of(64) {
                x.direction.field.age(&k);
            }
        }

        if probes {
            let mut ahead = theta.clone();
            let epsilon = |i: usize| tensors[i].size.probe_length(&k, means, probe_size, rms(&theta[i])) / rms(&v[i]);
            let epsilon = Vec::from_iter((0..theta.len()).map(|i| if present.contains(&i) { epsilon(i) } else { 0.0 }));
            present.iter().for_each(|&i| ahead[i] += &v[i] * epsilon[i]);
            let g_ahead = (case.gradient)(t, &ahead);
            for &i in &present {
                let (Tensor { direction, size, tally, counts }, v, steps) = (&mut tensors[i], &v[i], since_probe[i]);
                let (tally, slope) = (std::mem::take(tally), -g[i].dot(v));
                counts.edits = if is(i, Event::Edited) && counts.steps > 1 { counts.edits + 1 } else { 0 };
                size.read(&k, rms(&theta[i]), tally.spike, steps);
                if checks {
                    let next = [4, 16, 64].into_iter().find(|&next| next >= counts.steps);
                    counts.check = next.unwrap_or(counts.steps.next_multiple_of(256));
                } else if slope > 0.0 {
                    let (curvature, u) = ((&g_ahead[i] - &g[i]).dot(v) / epsilon[i], &mut direction.u);
                    let (power, u_norm) = (direction.power[0] / direction.power[1], u.norm());
                    size.measure(&k, Probe { slope, curvature, gg: g[i].norm_squared(), power, u_norm, steps, tally });
                    if size.sees_minimum && v.dot(u) < 0.0 {
                        *u -= v * (v.dot(u) / v.norm_squared());
                    }
                }
            }
        }

        for &i in &present {
            let Tensor { direction, size, counts, .. } = &mut tensors[i];
            direction.u = &direction.u * BETA + &v[i] * (1.0 - BETA);
            if !is(i, Event::Bad) {
                let kept = BETA.powf(k.look_ahead);
                theta[i] *= 1.0 - size.pace(&k) * case.lr(t, i) * f64::from(case.weight_decay);
                theta[i] += (&direction.u * kept + &v[i] * (1.0 - kept)) * size.step(&k);
            }
            if counts.edits >= 2 && direction.field.is_whitened() {
                *direction = Direction::new(Field::adams(&theta[i], dtype), &theta[i]);
                size.stop_whitening();
            }
        }
        theta.clone()
    })
}
