//! A chain and a target as one error vector with its Jacobian.

use nalgebra::{Isometry3, Matrix6, Matrix6xX, Vector3, Vector6};
use rand::{RngExt, rngs::StdRng};

use super::chain::Chain;
use super::joint::{Joint, Motion};
use super::scale::Scale;
use super::solution::Residual;
use super::target::Target;

/// A radian counts as this share of the chain's size, to put angles and lengths in one vector.
const RADIAN: f64 = 0.25;
/// J⁺ damps singular values below this share of the chain's size, where it would be all rounding.
const LEAST_DAMPING: f64 = 1e-5;
/// Each pin costs a pass over the chain, so after this many the rest are pinned together.
const SINGLE_PINS: usize = 8;

pub(super) struct Task<'a> {
    pub chain: &'a Chain,
    pub target: &'a Target,
    pub scale: Scale,
    /// The length that a radian counts as.
    pub angle_weight: f64,
    /// At the point last linearised.
    pub jacobian: Matrix6xX<f64>,
    /// s, from the tip to the target, at the point last linearised.
    pub error: Vector6<f64>,
    /// The joints that a limit holds still.
    pub pinned: Vec<bool>,
}

impl<'a> Task<'a> {
    pub(super) fn new(chain: &'a Chain, start: &[f64], target: &'a Target) -> Self {
        let (joints, scale) = (chain.joints().len(), Scale::of(chain, start, target));
        Self {
            chain,
            target,
            scale,
            angle_weight: if target.orientation.is_some() { RADIAN * scale.size } else { 0.0 },
            jacobian: Matrix6xX::zeros(joints),
            error: Vector6::zeros(),
            pinned: vec![false; joints],
        }
    }

    /// Joint values within the ranges that are worth searching from `start`.
    pub(super) fn random_posture(&self, start: &[f64], random: &mut StdRng) -> Vec<f64> {
        let joints = self.chain.joints().iter().zip(start);
        joints.map(|(joint, &value)| joint.at_share(random.random(), value, self.scale.span)).collect()
    }

    /// What counts as a radian of each joint: the chain's length for a slide.
    pub(super) fn units(&self) -> Vec<f64> {
        let unit = |joint: &Joint| if joint.motion == Motion::Slide { self.scale.travel } else { 1.0 };
        self.chain.joints().iter().map(unit).collect()
    }

    /// The translation and the rotation vector that take `tip` to the target.
    fn gap(&self, tip: &Isometry3<f64>) -> (Vector3<f64>, Vector3<f64>) {
        let turn = self.target.orientation.map_or(Vector3::zeros(), |orientation| {
            let turn = orientation * tip.rotation.inverse();
            // atan2 is exact near 0 and near π, where acos and asin are not.
            let sine = turn.imag().norm();
            if sine == 0.0 {
                Vector3::zeros()
            } else {
                turn.imag() * (2.0 * sine.atan2(turn.w.abs()) / sine).copysign(turn.w)
            }
        });
        (self.target.position - tip.translation.vector, turn)
    }

    pub(super) fn residual(&self, values: &[f64]) -> Residual {
        let (shift, turn) = self.gap(&self.chain.walk(values, |_, _| ()));
        Residual { position: shift.norm(), angle: turn.norm() }
    }

    /// ‖s‖
    pub(super) fn distance(&self, residual: Residual) -> f64 {
        (residual.position.powi(2) + (self.angle_weight * residual.angle).powi(2)).sqrt()
    }

    pub(super) fn linearise(&mut self, values: &[f64]) {
        let tip = self.chain.linearise(values, &mut self.jacobian);
        let ((shift, turn), weight) = (self.gap(&tip), self.angle_weight);
        self.jacobian.fixed_rows_mut::<3>(3).scale_mut(weight);
        self.error.fixed_rows_mut::<3>(0).copy_from(&shift);
        self.error.fixed_rows_mut::<3>(3).copy_from(&(turn * weight));
    }

    /// Writes Jᵀ(JJᵀ + λ²)⁻¹·`twist` into `speeds`, with the pinned joints left out. For λ = 0 that is J⁺·`twist`.
    pub(super) fn invert(&self, twist: &Vector6<f64>, damping: f64, speeds: &mut [f64]) {
        let mut gram = Matrix6::identity() * damping.max(LEAST_DAMPING * self.scale.size).powi(2);
        for (column, _) in self.jacobian.column_iter().zip(&self.pinned).filter(|(_, pinned)| !**pinned) {
            gram += column * column.transpose();
        }
        let force = gram.cholesky().map_or(Vector6::zeros(), |factor| factor.solve(twist));
        for ((speed, column), &pinned) in speeds.iter_mut().zip(self.jacobian.column_iter()).zip(&self.pinned) {
            *speed = if pinned { 0.0 } else { column.dot(&force) };
        }
    }

    /// Calls `speeds_of` until it drives no joint into its limit, pinning each joint that it does.
    pub(super) fn within_limits(&mut self, values: &[f64], speeds: &mut [f64], speeds_of: impl Fn(&Self, &mut [f64])) {
        self.pinned.fill(false);
        for round in 0.. {
            speeds_of(self, speeds);
            let joints = self.chain.joints();
            let is_blocked = |&i: &usize| !self.pinned[i] && joints[i].is_blocked(values[i], speeds[i]);
            let blocked: Vec<usize> = (0..joints.len()).filter(is_blocked).collect();
            // One at a time, because pinning one joint can turn another away from its limit.
            match blocked.iter().max_by(|&&a, &&b| speeds[a].abs().total_cmp(&speeds[b].abs())) {
                Some(&joint) if round < SINGLE_PINS => self.pinned[joint] = true,
                Some(_) => blocked.into_iter().for_each(|joint| self.pinned[joint] = true),
                None => return,
            }
        }
    }

    /// J·`speeds`
    pub(super) fn twist(&self, speeds: &[f64]) -> Vector6<f64> {
        self.jacobian.column_iter().zip(speeds).map(|(column, &speed)| column * speed).sum()
    }
}
