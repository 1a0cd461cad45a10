//! The scalar rule: from v·v, v·a and a·a to the length of a step.

use serde::{Deserialize, Serialize};

/// Which ratio of a second-order term to a first-order term is held at ρ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Approach {
    /// The two terms of the update, by length: n\* = 1 + (2ρ/ε)·‖v‖/‖a‖.
    A,
    /// The two terms of the update, along v: n\* = 1 + (2ρ/ε)·‖v‖²/|v·a|.
    B,
    /// The change of v against v: n\* = (ρ/ε)·‖v‖/‖a‖.
    C,
}

/// Whether the update follows the acceleration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    /// θ ← θ + n\*εv. The acceleration only sets the length.
    First,
    /// θ ← θ + n\*εv + ½n\*(n\*−1)ε²a.
    Second,
}

/// All that the rule needs to know about v and a.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Products {
    pub vv: f64,
    pub va: f64,
    pub aa: f64,
}

impl Products {
    /// From the products of v and Δ = εa. Callers sum over Δ because a·a overflows `f32` far sooner.
    pub(crate) fn from_change(vv: f64, v_change: f64, change_change: f64, epsilon: f64) -> Self {
        Self { vv, va: v_change / epsilon, aa: change_change / epsilon / epsilon }
    }

    pub(crate) fn are_finite(self) -> bool {
        self.vv.is_finite() && self.va.is_finite() && self.aa.is_finite()
    }
}

impl Approach {
    /// How fast the field turns or shrinks, in the units of v·a.
    pub(crate) fn curvature(self, products: Products) -> f64 {
        match self {
            Self::A | Self::C => products.vv.sqrt() * products.aa.sqrt(),
            Self::B => products.va.abs(),
        }
    }

    /// The flow time over which the ratio grows to `rho`, for `slope` = v·v. It is α when n\* ≫ 1.
    pub(crate) fn span(self, rho: f64, slope: f64, curvature: f64) -> f64 {
        match self {
            Self::A | Self::B => 2.0 * rho * slope / curvature,
            Self::C => rho * slope / curvature,
        }
    }

    /// The ratio after the flow time `span`: the inverse of [`Self::span`].
    pub(crate) fn rho(self, span: f64, slope: f64, curvature: f64) -> f64 {
        span / self.span(1.0, slope, curvature)
    }

    /// The small steps that pass before the ratio leaves zero.
    fn head_start(self) -> f64 {
        match self {
            Self::A | Self::B => 1.0,
            Self::C => 0.0,
        }
    }
}

/// Lines 8 to 10 of the paper's Algorithm 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rule {
    pub approach: Approach,
    pub order: Order,
    pub rho: f64,
}

/// One step: θ ← θ + `alpha`·v + `along_change`·Δ, where Δ = εa.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stride {
    pub alpha: f64,
    pub along_change: f64,
    pub n_star: f64,
    pub rho: f64,
    pub capped: bool,
}

impl Rule {
    /// n\* where the probe saw no curvature at all, and the formulas divide by zero.
    const STRAIGHT_N_STAR: f64 = 1e4;

    /// The step for finite `products` with v·v > 0, at most `max_alpha` long.
    pub(crate) fn stride(self, products: Products, epsilon: f64, max_alpha: f64) -> Stride {
        let (slope, curvature) = (products.vv, self.approach.curvature(products));
        let head_start = self.approach.head_start();
        let wanted = if curvature > 0.0 {
            head_start + self.approach.span(self.rho, slope, curvature) / epsilon
        } else {
            Self::STRAIGHT_N_STAR
        };
        let alpha = (wanted * epsilon).min(max_alpha);
        let n_star = alpha / epsilon;
        Stride {
            alpha,
            along_change: match self.order {
                Order::First => 0.0,
                Order::Second => 0.5 * alpha * (n_star - 1.0),
            },
            n_star,
            rho: self.approach.rho((alpha - head_start * epsilon).abs(), slope, curvature),
            capped: wanted * epsilon > max_alpha,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    prop_compose! {
        fn case()(
            approach in prop::sample::select(vec![Approach::A, Approach::B, Approach::C]),
            rho in 0.01..1.0, v in -30.0..30.0, a in -30.0..0.0, cos in 0.01..1.0f64, sign: bool, epsilon in -12.0..0.0,
        ) -> (Rule, Products, f64) {
            let epsilon = 10f64.powf(epsilon);
            let v = 10f64.powf(v);
            let a = v * 10f64.powf(a) / epsilon;
            let va = v * a * if sign { cos } else { -cos };
            (Rule { approach, order: Order::Second, rho }, Products { vv: v * v, va, aa: a * a }, epsilon)
        }
    }

    fn close(a: f64, b: f64) -> bool {
        (a - b).abs() <= 1e-9 * b.abs()
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn the_step_has_the_ratio_that_the_paper_defines((rule, p, epsilon) in case()) {
            let step = rule.stride(p, epsilon, f64::MAX);
            let (first, second) = (step.alpha, step.along_change * epsilon);
            let ratio = match rule.approach {
                Approach::A => second * p.aa.sqrt() / (first * p.vv.sqrt()),
                Approach::B => second * p.va.abs() / (first * p.vv),
                Approach::C => step.alpha * p.aa.sqrt() / p.vv.sqrt(),
            };
            prop_assert!(close(ratio, rule.rho) && close(step.rho, rule.rho) && !step.capped);
        }

        #[test]
        fn scaling_the_loss_leaves_n_star_alone((rule, p, epsilon) in case(), scale in 1e-6..1e12f64) {
            let scaled = Products { vv: p.vv * scale.powi(2), va: p.va * scale.powi(3), aa: p.aa * scale.powi(4) };
            let n_star = rule.stride(scaled, epsilon / scale, f64::MAX).n_star;
            prop_assert!(close(n_star, rule.stride(p, epsilon, f64::MAX).n_star));
        }

        #[test]
        fn the_cap_holds_and_is_reported((rule, p, epsilon) in case(), share in 0.01..0.99f64) {
            let cap = share * rule.stride(p, epsilon, f64::MAX).alpha;
            let step = rule.stride(p, epsilon, cap);
            prop_assert!(step.alpha == cap && step.capped);
        }

        #[test]
        fn a_straight_field_gives_a_finite_step((rule, p, epsilon) in case()) {
            let step = rule.stride(Products { va: 0.0, aa: 0.0, ..p }, epsilon, f64::MAX);
            prop_assert!(close(step.n_star, Rule::STRAIGHT_N_STAR) && step.rho == 0.0);
        }
    }
}
